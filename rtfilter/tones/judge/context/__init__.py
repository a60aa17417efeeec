"""What kind of sound a stretch holds: speech, music, interference."""
