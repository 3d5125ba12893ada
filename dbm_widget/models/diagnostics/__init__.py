"""Ask a model extra questions, to learn which inputs it takes and whether it is read right."""
