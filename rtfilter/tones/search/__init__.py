"""Propose and fit, one stretch at a time."""
