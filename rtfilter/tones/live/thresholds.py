"""The thresholds of the follower."""

# Partials, followed in frames of 8 ms

PURITY, LOW_PURITY = 11.4, 0.7
"""Voices stay under the first, and their fundamentals under the sum. See `partials.py`."""
LONE_PURITY, RINGING_PURITY = 9.6, 10.6
"""Enough for a partial that has no harmonics beside it, and for one in a known feedback loop."""
NAMED_PURITY = 1.5
"""What a partial gains by lying in a region that the user has named."""
LONE_DB, SHORT_FRAMES, LONG_FRAMES = 24.0, 20, 45
"""A formant can lift a harmonic so far over the next, but not for so long."""
FAINTEST_DB, LONE_LEVEL_DB = -26.0, -20.0
"""Re the programme. Fainter lines are left to the slower search, which takes less beside them."""
COMPANY_DB, COMPANY_PURITY = 32.0, 2.5
"""How much fainter and less pure than one partial of a note the next may be."""
BEEP_HZ, OVERTONE_DB = 850.0, 8.0
"""Above this, beeps are commoner than notes, and only so strong an overtone counts as company."""

# Howls

HOWL_RISE_DB, HOWL_FRAMES, HOWL_LONE_DB = 3.0, 12, 12.0
"""A beep starts at its full level, and a howl climbs to it."""
RISING_FRAMES, RISING_DB = 6, 0.15
"""A tone that gains so much a frame is watched for so long, as subtraction would hide a howl."""
MUSIC_RISE_DB, MUSIC_HOWL_FRAMES = 12.0, 30
"""The rise, and its length, where a note may be swelling."""
MUSIC_HOWL_DB, LOWEST_HOWL_HZ = -24.0, 120.0
"""Re full scale, and Hz. What is quieter or lower is more often a note, and can wait."""
HOWL_GROWTH_DB, HOWL_GLIDE = 0.03, 0.0005
"""A frame: the least growth, and the most change of pitch as a fraction."""
RETURN_DB, RETURN_SECONDS = 8.0, 1.5
"""A subtracted tone that is back so near its old level, and so soon, has come round a loop."""
RETURN_SHARE = 0.5
"""Of the power. A howl that has stopped growing is at least as loud as the programme."""
SATURATED_DB = -3.0
"""Re full scale. A howl that has reached this has stopped growing."""
