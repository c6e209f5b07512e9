"""Resolved trades, valued on paths: legs, which net before any path exists, and claims, which do not."""
