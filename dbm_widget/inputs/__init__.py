"""Whatever users hand in (samples, labels, models) becomes one checked form."""
