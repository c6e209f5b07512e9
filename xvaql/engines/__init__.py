"""Pricing engines, which join the parts below them."""
