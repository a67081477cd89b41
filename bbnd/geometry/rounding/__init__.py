"""Positions that were rounded to a lattice."""
