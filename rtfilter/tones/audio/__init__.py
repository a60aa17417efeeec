"""Audio as the steps read it: in blocks, in frames and in overlapping pieces."""
