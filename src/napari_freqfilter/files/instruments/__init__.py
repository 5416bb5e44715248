"""The formats of microscopes, which are read through optional libraries."""
