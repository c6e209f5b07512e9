"""The papers' stand-alone solvers, which stand apart from the simulation's pipeline."""
