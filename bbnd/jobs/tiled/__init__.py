"""The jobs for one field that is too large for a machine."""
