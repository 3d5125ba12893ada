"""Frames, the run that holds them, and their binary form."""
