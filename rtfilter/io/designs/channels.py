"""Channels as design files give them: by number from 1, or by the name of a loudspeaker."""

from collections.abc import Mapping
from itertools import cycle, product
from typing import Any

from rtfilter.arguments import brief, spelling
from rtfilter.design.limits import caution
from rtfilter.errors import UsageError
from rtfilter.filter import MAX_CHANNELS, Filter

Channel = int | str

# In WAV's order for 7.1, which the smaller layouts begin with.
SPEAKERS = ("L", "R", "C", "LFE", "RL", "RR", "SL", "SR")
_ALIASES = {
    **{name.lower(): name for name in SPEAKERS},
    **{"left": "L", "fl": "L", "right": "R", "fr": "R", "fc": "C", "centre": "C", "center": "C"},
    "sub": "LFE",
}
# With one pair of surrounds, rear and side are names for the same pair.
_PLACES = {
    4: {"RL": 2, "RR": 3, "SL": 2, "SR": 3, "C": 4, "LFE": 5},
    5: {"RL": 3, "RR": 4, "SL": 3, "SR": 4, "LFE": 5},
    6: {"SL": 4, "SR": 5},
    7: {"RL": 5, "RR": 6, "SL": 5, "SR": 6},
}


def read_channel(value: Any) -> Channel:
    if isinstance(value, str):
        if spelling(value) in _ALIASES:
            return _ALIASES[spelling(value)]
        value = int(value) if value.strip().isdecimal() and len(value) < 9 else value
    if type(value) is not int or not 1 <= value <= MAX_CHANNELS:
        raise UsageError(
            f"A channel is a number from 1, or one of {', '.join(SPEAKERS)}; not {brief(value)}."
        )
    return value


def read_channels(value: Any) -> list[Channel]:
    listed = value.replace(",", " ").split() if isinstance(value, str) else value
    channels = [read_channel(each) for each in (listed if isinstance(listed, list) else [listed])]
    if not channels:
        raise UsageError("The list is empty. Name a channel, or leave the key out for all.")
    return channels


def channel_index(channel: Channel, count: int | None) -> int:
    """From 0, in audio of `count` channels."""
    if isinstance(channel, int):
        return channel - 1
    return _PLACES.get(count or 0, {}).get(channel, SPEAKERS.index(channel))


def place_filters(
    made: list[Filter], entry: Mapping[str, Any], count: int | None, true_stereo: bool | None
) -> list[Filter]:
    """Put an entry's filter on its channels, or deal a file's responses out to them in turn."""
    named = sorted({channel_index(each, count) for each in entry.get("channels", ())})
    alike = all(each == made[0] for each in made)
    if true_stereo is None:
        true_stereo = len(made) == 4 and not alike and (len(named) or max(count or 2, 2)) == 2
    if alike and not true_stereo:
        source = channel_index(entry["source"], count) if "source" in entry else None
        return [made[0].on_channels(named or None, source=source)]
    if "source" in entry:
        raise UsageError("A path of a mix takes one response. Choose it with 'channel'.")
    if true_stereo:
        if len(made) != 4 or len(named) not in (0, 2):
            raise UsageError("True stereo takes a file of four responses, and two channels.")
        # Left to left, left to right, right to left, right to right.
        pairs = zip(made, product(named or (0, 1), repeat=2), strict=True)
        return [each.on_channels(target, source=source) for each, (source, target) in pairs]
    targets = named or range(max(len(made), count or 0))
    if len(targets) != len(made):
        caution(
            f"The file's {len(made)} responses are dealt out in turn to {len(targets)} "
            f"channel{'s' * (len(targets) > 1)}."
        )
    return [each.on_channels(target) for target, each in zip(targets, cycle(made))]
