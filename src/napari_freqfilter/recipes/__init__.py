"""Steps put together: applying them, output mappings and the recipe file."""
