"""Payoffs valued on paths, and the exposure profiles that follow."""
