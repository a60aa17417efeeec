"""The input less the chosen sources."""
