"""Call a model in the middle of its training, and leave it as it was."""
