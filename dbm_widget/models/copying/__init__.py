"""Copy a model, so that it can be asked after its training has moved on."""
