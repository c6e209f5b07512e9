"""The normal distribution, quadrature, interpolation, regression and random numbers: no finance."""
