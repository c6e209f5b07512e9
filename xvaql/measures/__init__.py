"""The figures that a run reports, from the close-out amounts and the parties' credit."""
