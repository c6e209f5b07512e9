"""A book's sensitivities, what-if and stress."""
