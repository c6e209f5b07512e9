"""Rating migration: a historical matrix, and the risk-neutral chain that is fitted from it."""
