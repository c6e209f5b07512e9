"""The dates on which exposure is integrated over time when no grid is given, and the error that they leave."""
