"""The peaks of the graph of blocks."""
