"""Bayesian additive regression trees: fitted forests as arrays, and the Gibbs sampler that draws them."""
