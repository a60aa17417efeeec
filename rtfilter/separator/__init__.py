"""Removal of noise that has no line to follow: a small network sets a gain for each cell."""
