"""From the fits of all stretches to whole sources."""
