"""Funding, collateral and default solved together: the equations and their solvers."""
