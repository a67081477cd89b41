"""The searches that need a path: the exact optimum, divide and conquer, and the posterior of changepoints."""
