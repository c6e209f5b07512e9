"""The wrong-way expansion in Greeks, and the engines of the credit instruments."""
