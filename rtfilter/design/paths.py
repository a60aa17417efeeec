"""What a chain of filters does on the way from each channel to each channel."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from rtfilter import routing
from rtfilter.design.analysis import impulse_response
from rtfilter.filter import Filter
from rtfilter.measurement import decibels, poles_of
from rtfilter.transfer import given_taps

TAIL_FALL = 160  # dB; an IIR's impulse response is cut where it is below any sample format's floor

_Value = TypeVar("_Value")


class SignalPath(NamedTuple):
    source: int
    target: int
    chain: tuple[Filter, ...]  # for all channels, so that equal chains compare equal


def signal_paths(filters: Sequence[Filter], channels: int | None = None) -> list[SignalPath]:
    """A chain for each pair of channels that sound passes between, in order of target.

    Where it passes by several ways at once, their sum is an FIR.
    """
    count = channels or routing.channel_count(filters)
    start: tuple[Filter, ...] = ()
    plain = [each.on_channels(None) for each in filters]
    found = _traced(filters, range(count), start, lambda chain, i: (*chain, plain[i]), _summed)
    return [
        SignalPath(source, target, chain)
        for target in range(count)
        for source, chain in sorted(found[target].items())
    ]


def named_chains(filters: Sequence[Filter]) -> dict[str, tuple[Filter, ...]]:
    """Each distinct chain, by where it runs. The name is empty if there is only one."""
    paths = signal_paths(filters)
    if any(path.source != path.target for path in paths):
        return {f"channel {path.source + 1} to {path.target + 1}": path.chain for path in paths}
    sharing: dict[tuple[Filter, ...], list[int]] = {}
    for path in paths:
        sharing.setdefault(path.chain, []).append(path.target)
    if len(sharing) == 1:
        return {"": paths[0].chain}
    return {routing.channels_text(channels): chain for chain, channels in sharing.items()}


def rough_peak(filters: Sequence[Filter]) -> float:
    """The highest gain in dB between any two channels, on a grid coarse enough to be quick."""
    if not filters:
        return 0.0
    nyquist = filters[0].rate / 2
    # A peak lies at a pole, at the top of an FIR, or on a broad hill.
    poles = np.concatenate([_known_poles(each) for each in filters])
    firs = [taps for taps in map(given_taps, filters) if taps is not None]
    tops = [np.abs(each).argmax() / (each.size - 1) for each in map(_spectrum, firs)]
    shares = np.concatenate([np.geomspace(1e-4, 1, 512), np.abs(np.angle(poles)) / np.pi, tops])

    def gain(filter: Filter) -> np.ndarray:
        if (taps := given_taps(filter)) is None:
            return filter.response(shares * nyquist)
        spectrum = _spectrum(taps)
        return spectrum[np.rint(shares * (spectrum.size - 1)).astype(int)]

    count = routing.channel_count(filters)
    named = sorted({0, *(channel for channel in routing.channels_used(filters) if channel < count)})
    with np.errstate(all="ignore"):
        gains = [gain(each) for each in filters]
        found = _traced(filters, named, np.ones(shares.size), lambda g, i: g * gains[i], np.add)
        peaks = (np.fmax.reduce(np.abs(g)) for target in named for g in found[target].values())
        return decibels(float(max(peaks, default=0.0)))


def _known_poles(filter: Filter) -> np.ndarray:
    """Without factoring a numerator, or a denominator that would take long."""
    if filter.form != "ba":
        return poles_of(filter)
    return np.roots(filter.ba[1]) if filter.order <= 64 else np.empty(0)


def _spectrum(taps: np.ndarray) -> np.ndarray:
    return np.fft.rfft(taps, max(2**12, 1 << taps.size.bit_length()))


def _traced(
    filters: Sequence[Filter],
    channels: Iterable[int],
    start: _Value,
    through: Callable[[_Value, int], _Value],
    add: Callable[[_Value, _Value], _Value],
) -> dict[int, dict[int, _Value]]:
    """For each channel at the end, what it holds of each channel at the start."""
    held = {channel: {channel: start} for channel in channels}
    everywhere = list(held)
    for step in routing.steps(filters):
        after: dict[int, dict[int, _Value]] = {}
        for index in step:
            each = filters[index]
            for target in each.channels or everywhere:
                sums = after.setdefault(target, {})
                read = held.get(target if each.source is None else each.source, {})
                for source, value in read.items():
                    term = through(value, index)
                    sums[source] = add(sums[source], term) if source in sums else term
        held |= after
    return held


def _summed(first: tuple[Filter, ...], second: tuple[Filter, ...]) -> tuple[Filter, ...]:
    shorter, longer = sorted(
        (impulse_response(c, fall=TAIL_FALL) for c in (first, second)), key=len
    )
    taps = longer + np.pad(shorter, (0, longer.size - shorter.size))
    return (Filter.from_taps(taps, first[0].rate).described("sum of paths"),)
