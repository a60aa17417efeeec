"""From a path to the sound along it."""
