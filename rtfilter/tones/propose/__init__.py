"""From a stretch to the paths that are worth fitting. It does not decide what is wanted."""
