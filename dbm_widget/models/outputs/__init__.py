"""Turn what a model returns into scores and classes."""
