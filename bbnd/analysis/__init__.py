"""What is read off the blocks: sources, clusters and bursts."""
