"""Reads and writes MRC2014 maps and stacks, through mrcfile.

Read `fields` first, which has the header fields that both directions use. Then read `read`, with
`compressed` for gzipped files, and `write`.
"""
