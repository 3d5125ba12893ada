"""Take a model's scores and embeddings from one pass over the samples."""
