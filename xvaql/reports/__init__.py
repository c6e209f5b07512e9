"""Results written as CSV files and as one HTML page."""
