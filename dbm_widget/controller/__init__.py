"""Holds the view, gives the page its state, and answers its requests. It knows no Jupyter."""
