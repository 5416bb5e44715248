"""MRC2014 maps and stacks, through mrcfile."""
