"""Matrices in CSV files and workbooks. ``reading.py`` is the way in."""
