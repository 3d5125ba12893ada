"""Distances between samples, their nearest neighbours, and how well a layout keeps those."""
