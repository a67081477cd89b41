"""The flat, scaled coordinates in which distances are measured."""
