"""Confusion matrices and the geometry of the star and the gear."""
