"""Measures the source, the preview and the kept results side by side. No number is from a draft.

1. `images.py` lists the images that are on screen, with their exact pixels.
2. `cursor.py` reads each image's value under the cursor.
3. `shapes.py` lets the user draw a line or a rectangle in any image pane.
4. `profiles.py` samples each image along the line.
5. `table.py` computes each image's statistics, and `scopes.py` says over which pixels.
6. `csv_files.py` words the profiles and the table as CSV.
"""
