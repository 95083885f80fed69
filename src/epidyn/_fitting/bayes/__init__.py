"""The posterior of a fit, by Markov chains that start from its optima."""
