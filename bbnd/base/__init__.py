"""What every layer shares: array types, the adjacency list, compiling, threads and progress."""
