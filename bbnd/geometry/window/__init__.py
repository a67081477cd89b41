"""Where events could have been seen: given, or inferred."""
