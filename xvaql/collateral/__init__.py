"""CSA terms and margin rules."""
