"""Other things to know of each pixel than its class. ``table.py`` lists them by name."""
