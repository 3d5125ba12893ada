"""One adapter for each kind of model, which knows how that kind is called."""
