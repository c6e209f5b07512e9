"""The rows of trades.csv, from their columns to their payoffs."""
