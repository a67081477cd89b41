"""What the searches return: blocks, and the posterior of changepoints."""
