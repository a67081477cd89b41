"""Simulated data with known truth, for the demo, the samples, the tests and the benchmarks."""
