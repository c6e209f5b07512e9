"""A European option whose seller can default."""
