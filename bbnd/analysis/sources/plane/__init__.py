"""Sources on a plane: a model of the field, built one significant component at a time."""
