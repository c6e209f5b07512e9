"""Warnings about input that is valid but unlikely, such as a slipped decimal point. None changes a figure."""
