"""Regulatory capital for counterparty risk: today, along paths, and hedged."""
