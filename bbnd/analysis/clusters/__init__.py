"""Clusters and their members."""
