"""Models and parties described by live QuantLib handles, and their reading into arrays."""
