"""Exposure times its cost: the valuation adjustments and their results."""
