"""Coalescence on any graph: merging, and refining by minimum cuts."""
