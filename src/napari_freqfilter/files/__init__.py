"""Image files: their pixels, axes and pixel size."""
