"""Sensitivities, allocation, what-if and stress: how the adjustments respond to the market and the trades."""
