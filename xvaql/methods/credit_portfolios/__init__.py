"""Netting sets of credit derivatives on many names, whose values jump at each default."""
