"""Quadrature, interpolation, regression and random numbers: no finance."""
