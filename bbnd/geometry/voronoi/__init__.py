"""Voronoi cells: their three engines, and their layout."""
