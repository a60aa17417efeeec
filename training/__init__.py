"""Scenes with known truth, and the scripts that fit the package's weights on them."""
