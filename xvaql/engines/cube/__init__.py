"""Values by path and date in a Parquet file: written, read back and valued."""
