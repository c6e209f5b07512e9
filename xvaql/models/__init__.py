"""Stochastic models on plain years and arrays."""
