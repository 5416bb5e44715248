"""Provides the ``freqfilter`` command, a thin layer over the `batch` package.

Read `main` first, which has the subcommands. `spacing` parses the ``--spacing`` option, and
`computing` connects to a cluster and draws the progress bar.
"""
