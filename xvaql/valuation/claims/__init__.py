"""The parts of trades that are not linear flows, each valued on paths in the simulation's own model."""
