"""The records in which live cleaning keeps its state.

Compiled code reaches all of the canceller from the address of one CANCELLER record. A series is a
set of lines that share one phase; a lone tone is a series of one line. A track is one line in one
channel.
"""

import numpy as np

from rtfilter.tones.live.steering import MOST_REGIONS
from rtfilter.tones.live.trend import PHASE_FIELDS, TREND_FIELDS

CHUNK = 32
"""Samples synthesised and analysed at a time. Chunks lie on a grid that ignores the caller's
blocks, so the output does not depend on how the input is cut."""

LOUDEST = 1e6
"""Larger samples pass through, but are not learnt from: their powers could overflow."""

HOP_SECONDS = 0.02
"""Between frames, each of which is a Hann window two hops long."""

PRESENCE_LIMIT = 6.0
"""Bounds the evidence that a series is sounding, so that a change of mind takes a few frames."""

CANCELLER = np.dtype(
    [
        ("position", "i8"),  # samples since the start of the stream
        ("channels", "i8"),
        ("chunk_seconds", "f8"),
        ("hop", "i8"),  # samples, a multiple of CHUNK
        ("series_count", "i8"),
        ("line_count", "i8"),
        ("input_power", "f8"),  # in the last few milliseconds
        ("tone_power", "f8"),  # likewise, of all that is predicted
        # Addresses:
        ("series", "i8"),
        ("lines", "i8"),
        ("tracks", "i8"),  # line by line, then channel by channel
        ("lanes", "i8"),
        ("rise", "i8"),  # the rising half of the window
    ],
    align=True,
)

SERIES = np.dtype(
    [
        *TREND_FIELDS,  # of the fundamental's phase, less the oscillators'
        ("first", "i8"),  # its lines are lines[first:stop]
        ("stop", "i8"),
        ("step", "f8"),  # the fundamental, in radians a sample
        ("process_noise", "f8"),
        ("presence", "f8"),
        ("input_power", "f8"),  # in its lines' bands, over the last few frames
        ("absent_frames", "i8"),
        ("stopped", "f8"),  # seconds for which its lines have been missing from the input
        ("masking", "f8"),  # the programme's recent power beside them, re theirs; 1 at most
        ("gain", "f8"),  # of its subtraction, which falls as soon as it stops
    ],
    align=True,
)

LINE = np.dtype(
    [
        ("cosines", "f8", CHUNK),
        ("sines", "f8", CHUNK),
        ("phasor", "c16"),  # the oscillator at the start of this chunk
        ("turn", "c16"),  # what one chunk multiplies it by
        ("harmonic", "i8"),
        ("kept", "i8"),  # tracked, but not subtracted
    ],
    align=True,
)

TRACK = np.dtype(
    [
        *TREND_FIELDS,  # of the complex amplitude
        # What is subtracted runs straight from `start` to `end` in this hop, and ran from `before`.
        ("before", "c16"),
        ("start", "c16"),
        ("end", "c16"),
        # The output, shifted to 0 Hz and summed under three windows:
        ("frame", "c16"),  # the frame that ends with this hop
        ("next_frame", "c16"),  # the frame that starts with it
        ("short", "c16"),  # a Hann window over this hop alone
        ("last_short", "c16"),
        ("measured", "c16"),
        ("recent", "c16"),  # the input's amplitude in the last few milliseconds
        ("noise", "f8"),
        ("last_disturbance", "f8"),
        ("miss", "c16"),  # measured less expected
        ("stillness", "f8"),  # how long the miss has been large and unchanging, in frames
    ],
    align=True,
)

LANE = np.dtype(
    [
        ("estimate", "f8", CHUNK),  # the sum of one channel's tones in this chunk
        ("subtracted", "f8", CHUNK),  # the same, less kept lines and stopped series
        ("residual", "f8", CHUNK),
        ("zeros", "i8"),  # input samples of digital silence in a row
    ],
    align=True,
)


# The follower, which has one FOLLOWER record a channel and needs no other thread.

TICK_SECONDS = 0.002
"""Between updates of a source. Each measures it under a triangular window two ticks long."""
TICKS_A_FRAME = 4
FRAME_SECONDS = 0.0427
"""Of the Hann window in which partials are sought. It resolves a voice at 80 Hz."""
HARMONICS = 32
MOST_HARMONICS = 64
"""In all of a channel's sources. Bounds the work in the audio callback."""
SOURCES, NOTCHES, PARTIALS = 24, 40, 400
LONGEST_TICK = 768
RING = 1 << 14
BANDS = 2560
"""Of a verdict: up to 20 kHz."""

HARMONIC = np.dtype(
    [
        *TREND_FIELDS,  # of the complex amplitude
        ("before", "c16"),  # as in TRACK
        ("start", "c16"),
        ("end", "c16"),
        ("rising", "c16"),  # the first half of the next measurement
        ("measured", "c16"),
        ("recent", "c16"),  # `measured`, low-passed
        ("miss", "c16"),  # measured less expected, low-passed
        ("noise", "f8"),
        ("usual_power", "f8"),  # as `usual_speed` in SOURCE
        ("kept", "i8"),
    ],
    align=True,
)

SOURCE = np.dtype(
    [
        *PHASE_FIELDS,  # of the fundamental, in radians and ticks
        ("count", "i8"),  # of harmonics; 0 marks a free place
        ("knots", "f8", 3),  # the oscillator's phase, which runs straight from tick to tick
        ("presence", "f8"),  # positive while it sounds
        ("on_ticks", "i8"),  # in a row
        ("off_ticks", "i8"),
        ("credit", "f8"),  # seconds until it is forgotten, if it is silent then
        ("blur", "f8"),  # how freely its amplitudes move, 1 at most
        ("born", "i8"),  # the position
        # Of its speed so far, each tick weighted by how clearly it was heard:
        ("weight", "f8"),
        ("usual_speed", "f8"),
        ("speed_variance", "f8"),
        ("prominence", "f8"),
        ("harmonics", HARMONIC, HARMONICS),
    ],
    align=True,
)

PARTIAL = np.dtype(
    [
        ("age", "i8"),  # frames
        ("hz", "f8"),
        ("level", "f8"),  # dB re a full-scale sine
        ("hz_step", "f8"),  # since the last frame
        ("level_step", "f8"),
        # Recent means:
        ("glide", "f8"),  # of hz_step
        ("growth", "f8"),  # of level_step
        ("jitter", "f8"),  # of the log of the change in hz_step, as a part of hz
        ("shimmer", "f8"),  # of the log of the change in level_step
        ("isolation", "f8"),  # of the dB over any peak that a voice could have as its next harmonic
        ("first_level", "f8"),  # once the window had filled
        ("purity", "f8"),
        ("climb", "f8"),  # dB since it last stood still or fell
        ("climb_frames", "i8"),
        ("saturated_frames", "i8"),  # in a row
    ],
    align=True,
)

NOTCH = np.dtype(
    [
        ("hz", "f8"),  # 0 marks a free place
        ("width", "f8"),  # Hz
        ("depth", "f8"),  # dB
        ("cut", "f8"),  # the part of the band that is taken now
        ("z1", "f8"),
        ("z2", "f8"),
        ("power", "f8"),  # in its band, before the cut
        ("howl_power", "f8"),  # when its trial began
        ("trial", "f8"),  # seconds left in which the howl must die
        ("hold", "f8"),  # seconds until its release begins
        ("returns", "i8"),  # trials so far
        ("failures", "i8"),  # trials in a row that the tone outlasted
        ("grew", "i8"),  # whether the tone on trial was seen to swell
    ],
    align=True,
)

FOLLOWER = np.dtype(
    [
        ("position", "i8"),
        ("channels", "i8"),
        ("rate", "f8"),
        ("tick", "i8"),  # samples
        ("frame", "i8"),  # samples in the window
        ("size", "i8"),  # of the FFT
        # Addresses of tables, and of the functions that are compiled apart:
        ("window", "i8"),
        ("twiddles", "i8"),
        ("places", "i8"),  # of each bin in the FFT's result
        ("spectra", "i8"),  # the latest two, and room for the FFT
        ("update_sources", "i8"),
        ("examine_frame", "i8"),
        # The user's wishes:
        ("speech", "i8"),  # whether every tone that is not a voice or a note goes
        ("music", "i8"),  # whether a partial must swell to get a notch, even in a known loop
        ("leniency", "f8"),  # in units of purity
        ("region_count", "i8"),
        # Hz low and high, first and last position, and 1 to add or -1 to keep:
        ("regions", "f8", (MOST_REGIONS, 5)),
        ("band_hz", "f8"),  # these three are the latest `Verdict`
        ("ceilings", "f4", BANDS),
        ("notes", "u1", BANDS),
        ("frames", "i8"),  # examined so far
        ("programme", "f8"),  # the output's mean power
        ("loop", "f8"),  # seconds for which a feedback loop is still believed in
        # The tone that the canceller last took on, and the seconds for which it may prove a howl:
        ("suspect_hz", "f8"),
        ("suspect_level", "f8"),
        ("suspicion", "f8"),
        ("partial_count", "i8", 2),
        ("estimate", "f8", LONGEST_TICK),
        ("residual", "f8", LONGEST_TICK),
        ("oscillator", "f8", (4, LONGEST_TICK)),
        ("ring", "f4", RING),  # the output
        ("sources", SOURCE, SOURCES),
        ("notches", NOTCH, NOTCHES),
        ("partials", PARTIAL, 2 * PARTIALS),  # of the latest two frames, by frequency
    ],
    align=True,
)


# The damper, which also has a record a channel.

CUTS = 32

BLURRED_LINE = np.dtype(
    [
        ("hz", "f8"),
        ("level", "f8"),  # dB re a full-scale sine
        ("prominence", "f8"),
        ("start", "f8"),  # seconds at which it was first found
        ("seen", "f8"),  # and last
        ("value", "c16"),  # the line now, and the variance of that estimate
        ("variance", "f8"),
        ("z1", "f8"),  # as in NOTCH
        ("z2", "f8"),
        ("power", "f8"),
    ],
    align=True,
)

DAMPER = np.dtype(
    [("channels", "i8"), ("rate", "f8"), ("count", "i8"), ("lines", BLURRED_LINE, CUTS)],
    align=True,
)
