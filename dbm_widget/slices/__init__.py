"""Slices: flat planes through real samples, on which the map is the model's own answer."""
