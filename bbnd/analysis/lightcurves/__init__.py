"""Flares, and the durations of bursts."""
