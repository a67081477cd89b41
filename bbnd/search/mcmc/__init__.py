"""The posterior of changepoints, by Markov chains and by recursion."""
