"""Turn a batch of samples into what a model takes."""
