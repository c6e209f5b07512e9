"""QuantLib instruments resolved to payoffs, and netting sets of them."""
