"""The ``freqfilter`` command and its file input and output."""
