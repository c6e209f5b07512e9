"""The close-out and its clauses: variation margin, initial margin and guarantees."""
