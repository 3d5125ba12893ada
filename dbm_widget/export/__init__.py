"""Figures that need no browser."""
