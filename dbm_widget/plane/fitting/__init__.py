"""Fit a plane: choose and run a projection, and then an inverse."""
