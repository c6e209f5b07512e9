"""QuantLib instruments that are valued on paths by their own engines."""
