"""Exposure without simulation, from the distribution of the value on each date."""
