"""Searches for the best partition: arrays in, labels out."""
