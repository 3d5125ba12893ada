"""Frames, the run that holds them, and their forms for a file and for the page."""
