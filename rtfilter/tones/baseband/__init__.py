"""Lines as slow complex amplitudes: their frames, their weights and their smoothing."""
