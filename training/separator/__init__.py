"""Training of the separator. `python -m training.separator.fit` runs it."""
