"""The prior for coalescence, in two dimensions and more."""
