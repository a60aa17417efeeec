"""The one block of memory through which Python and the audio callback talk.

Audio passes along four rings of equal length, all indexed by the count of frames so far:

    device or file -> input ring -> automatic slot -> toneless ring -> denoising slot
                   -> denoised ring -> design slot -> monitor mix, fade, limit
                   -> output ring -> device

An output device with a clock of its own reads the output ring through `bridge.py`.

Every field has one writer. Python reads the rings behind `position`, and nothing ever waits for it.
"""

import numpy as np

PIECE = 512
"""The most frames that pass along the path at a time."""

LOAD_STEPS = 2000
"""The histogram of callback times has this many bins to a block's duration."""

# What is heard:
MONITORS = ("filtered", "bypass", "removed", "noise")
FILTERED, BYPASS, REMOVED, NOISE = range(4)

# The bits of a block's flags. The first four are a device's, as PortAudio numbers them.
FAULTS = (
    *("input_underflows", "input_overflows", "output_underflows", "output_overflows"),
    "file_underflows",
)
INPUT_OVERFLOW, OUTPUT_UNDERFLOW, FILE_UNDERFLOW = 2, 4, 16

_COUNTER = ("i8", (1,))
"""Read with `acquire` and written with `release`, which need the address that an array has."""

SLOT = np.dtype(
    [
        ("offered", _COUNTER),  # Python: workers offered; the `next_` fields describe the last
        ("adopted", _COUNTER),  # callback: crossfades finished. Python offers when they are equal.
        ("function", "i8"),  # void (address, double *source, double *target, frames), or 0
        ("address", "i8"),
        ("next_function", "i8"),
        ("next_address", "i8"),
        ("next_position", "i8"),  # how much of the slot's input the offered worker has seen
        ("faded", "i8"),  # frames of the crossfade done
    ],
    align=True,
)

STATE = np.dtype(
    [
        ("position", _COUNTER),  # callback: frames in the rings
        ("calls", _COUNTER),  # callback: grows for as long as the device lives
        ("supplied", _COUNTER),  # Python: frames put in the file ring
        ("consumed", _COUNTER),  # callback: frames taken from it
        ("file_ended", _COUNTER),  # Python: no more will be supplied
        ("stopping", _COUNTER),  # Python: fade out now
        ("finished", _COUNTER),  # callback: faded out; the rings will not grow
        ("lead", _COUNTER),  # callback: the position less the clock's frames, at the last block
        # Fixed before the stream starts:
        ("channels", "i8"),
        ("output_channels", "i8"),
        ("capacity", "i8"),  # frames in each ring
        ("fade", "i8"),  # frames
        ("settling", "i8"),  # frames at the start whose faults do not count
        ("ticks_a_frame", "f8"),
        ("clock", "i8"),
        ("clock_number", "i8"),
        # Addresses; `file_ring` is 0 when a device gives the input:
        ("slots", "i8"),
        ("file_ring", "i8"),
        ("input_ring", "i8"),
        ("toneless_ring", "i8"),
        ("denoised_ring", "i8"),
        ("output_ring", "i8"),
        ("scratch", "i8"),
        # Python's wishes:
        ("monitor", "i8"),
        ("wanted_delay", "i8"),  # of the slots together, in frames
        ("denoising_delay", "i8"),
        # The callback's own:
        ("end", "i8"),  # the position at which the output has faded out
        ("block", "i8"),  # frames in the last call
        ("zeros", "i8"),  # input samples in a row that were exactly 0
        ("delay", "i8"),
        ("filtered_gain", "f8"),
        ("input_gain", "f8"),
        ("delayed_gain", "f8"),
        ("noise_gain", "f8"),
        ("dropouts", "i8"),  # blocks with any fault
        ("faults", "i8", len(FAULTS)),
        ("clipped_input", "i8"),
        ("clipped_output", "i8"),
        ("busy_ticks", "i8"),
        ("loads", "i8", LOAD_STEPS + 1),
    ],
    align=True,
)
