"""Market quotes to curves and model parameters."""
