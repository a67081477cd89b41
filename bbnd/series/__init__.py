"""One-dimensional data: from events, bins, measurements or letters to cells, and from those to blocks."""
