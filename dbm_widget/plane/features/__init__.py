"""Choose the rows to lay out, and turn them into guided principal components."""
