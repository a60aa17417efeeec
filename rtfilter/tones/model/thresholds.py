"""The tolerances that every verdict uses, for files and live audio alike."""

# Mains

MAINS_HZ = (50.0, 60.0)
ON_THE_GRID = 0.003
"""As a fraction: how far mains lies from nominal on a digital recorder's clock."""
ON_TAPE = 0.025
"""As a fraction: the same after a tape machine or a generator."""
LOW_HARMONIC = 6
"""Up to here no harmonic of the mains is within 5 cents of a note, so one line can be trusted."""

# Music and voices

CONCERT_PITCH_CENTS = 8.0
"""Only so close a match to A = 440 Hz suggests a note."""
VOICE_HZ = (60.0, 450.0)
"""The pitch of speaking voices, from a man's creak to a child's."""


# Steady lines

FALLING_SHARE = 0.68
"""Of its time. A struck sound's level falls for longer than this; a machine's sways both ways."""

# Ridges and pulses

FAINTEST_DB = 40.0
"""Under the programme. A passing tone that is fainter goes unnoticed."""

RISING = 1.8
"""A ratio of amplitudes, 5 dB: a tone that ends so much louder than it began is called rising."""

# The fitted scores

HIGHEST_FITTED_HZ = 12000.0
"""They have seen few higher lines, and take those as lying here."""

# What people name

LOWEST_HZ = 19.5
"""A tone at 20 Hz that wanders a little is still in range."""
NAMING_ERROR = 0.003
"""As a fraction: people name a line by a round figure, such as 15,700 for 15,734 Hz."""
NAMING_ERROR_HZ = 1.0
"""The same for low lines."""
