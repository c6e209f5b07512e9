"""Stochastic default intensities: the factors, and their survival, laws, paths and options."""
