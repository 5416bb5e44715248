"""Reads the formats of microscope makers, through optional libraries.

Read `frames` first, which has what the readers share. Each of `nd2`, `czi`, `emd`, `dm` and `lif`
then reads one format, and `lif_layout` locates the pixels for `lif`. `czi_optics` and `lif_optics`
find the objective and the wavelengths.
"""
