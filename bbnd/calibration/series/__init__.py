"""The penalty for the searches of a series."""
