"""The public functions, which check their arguments and join the layers below."""
