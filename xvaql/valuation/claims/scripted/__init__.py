"""Payoffs written as Python functions, and their values by regression."""
