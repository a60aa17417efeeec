"""When a sound is on, and where its phase or its level jumps, read from its frames.

These steps are chosen here once. The fit then runs through all of them in one pass.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from rtfilter.compiler.jit import kernel
from rtfilter.tones.baseband.frames import OVERLAP, Complexes, Flags, Reals, runs_of
from rtfilter.tones.baseband.weighting import (
    local_mean,
    local_power,
    middle_of,
    power_of,
    running_sum,
    weights_from,
)

_MOST_ROWS = 4
_CORE_SECONDS = 0.5
"""On each side. Where lines hold their phase best over so long, their level is read."""
_PLAIN_RATIO = 25.0
"""Of a line's power to its error's. Enough frames are averaged to reach it."""
_LONGEST_MEAN_SECONDS = 1.5
_KEYED_LEVELS, _FREE_LEVELS = (0.85, 1.18), (0.01, 4.0)
"""Re the usual amplitude. A beep's repeats are alike, and any other sound may fade or swell."""
_GONE_LEVEL, _GONE_NATS = 0.1, 0.08
"""Under this share of its usual amplitude, a line must earn so much a frame to count as on."""
_MISFIT = 0.03
"""Of the power: no frame fits so well that it outvotes the rest."""
_SWITCH_NATS = {True: 3.5, False: 14.0}
"""For a keyed sound, and for another."""
_LEAST_NATS = 4.0
_SHORTEST_FRAMES = 5
_SHORTEST_SHARE = 0.1
"""Of the longest pulse. A briefer one is a note that passes through the pulses' level."""
_EDGE_FRAMES = 2
"""A frame's window reaches so far, so nearer frames see both sides of a step."""
_JUMP_NATS, _JUMP_OVER_USUAL = 14.0, 16.0
"""A jump must stand out from the noise, and from how the line changes at other times."""
_VOWEL_SECONDS = 0.5
"""A level that is up for less time has not jumped: a harmonic of a voice has crossed the line."""
_LEAST_JUMP, _HOLDING = 0.01, 0.05
"""As squared shares of the amplitude. A line that surely moved by less than the second holds."""


@dataclass(frozen=True)
class Course:
    pieces: NDArray[np.intp]
    """(pieces, 2): the first frame and the stop of each run in which it sounds unbroken."""
    clear: Flags
    """(channels, frames): those that lie wholly in a piece, and in sound."""
    level_slack: Reals
    """The variance by which the level may jump before each frame, re its usual square."""
    weights: Reals
    """(lines, channels, frames), as far as they can be known before a fit."""
    doubt: int
    """Frames by which the end of a piece may be misplaced."""
    lead: Reals
    """(clearest rows, frames): nats by which a local mean lowers the power, where it is on."""
    spliced: bool
    """Whether an edit may join two takes, whose lines differ. More breaks are gaps in one sound,
    or the programme's doing."""

    @cached_property
    def breaks(self) -> Reals:
        """1 at the first frame of each piece but the first."""
        breaks = np.zeros(self.clear.shape[1])
        breaks[self.pieces[1:, 0]] = 1
        return breaks

    @cached_property
    def on(self) -> Flags:
        return np.asarray(self.clear.any(axis=0))

    def cut_at(self, frame: int) -> "Course":
        """With a splice inside one of its pieces."""
        pieces = np.sort(np.append(self.pieces, [frame, frame])).reshape(-1, 2)
        clear = self.clear & _inside(pieces, len(self.on), _EDGE_FRAMES)
        return replace(
            self, pieces=pieces, clear=clear, weights=self.weights * clear, spliced=len(pieces) == 2
        )


def course_of(
    frames: Complexes, usable: Flags, core: Flags | None, hold: int, frame_rate: float, keyed: bool
) -> Course | None:
    """`frames` have no drift left, and hold their phase for at least `hold` on each side."""
    total = local_power(frames, usable)
    levels = _usual_levels(frames, usable, total, core, hold, frame_rate)
    # What changes from frame to frame, or is too loud to be the line, is programme.
    fast = local_power(np.diff(frames, prepend=frames[..., :1]), usable & np.roll(usable, 1, 1))
    excess = np.maximum(total - 2 * levels**2, 0) * (keyed or core is None)
    weights = weights_from(fast + excess, usable, levels**2)
    clarity = (levels[..., 0] ** 2 * weights.mean(axis=-1)).ravel() / OVERLAP
    rows = np.argsort(-clarity)[:_MOST_ROWS]
    rows = rows[clarity[rows] >= clarity[rows[0]] / 30]
    z, w, level = (x.reshape(len(clarity), -1)[rows] for x in (frames, weights, levels))
    needed = _PLAIN_RATIO / 2 / (middle_of(clarity[rows]) + 1e-30)
    reach = hold if keyed else int(np.clip(needed, hold, _LONGEST_MEAN_SECONDS * frame_rate))
    lead = _lead(z, w, level, reach, keyed)
    switch = _SWITCH_NATS[keyed] * (reach / 4) ** (0.5 * keyed) * len(z) ** 0.3 * OVERLAP
    states = lead.sum(axis=0)
    _on_or_off(states, switch)
    if np.sum(lead * states) < _LEAST_NATS * OVERLAP:
        return None
    pieces, jumps, slack = runs_of(states > 0), list[int](), np.zeros(len(states))
    if not keyed:
        inner, vowel = _inside(pieces, len(slack), _EDGE_FRAMES), _VOWEL_SECONDS * frame_rate
        jumps, slack = _jumps(z, w * inner, level, reach, round(vowel) | 1)
    pieces = _unbroken(pieces, usable, jumps, reach, keyed)
    clear = usable & _inside(pieces, len(slack), _EDGE_FRAMES)
    if clear.any(axis=0).sum() < _SHORTEST_FRAMES:
        return None
    return Course(
        pieces,
        clear,
        slack,
        weights * clear,
        2 * reach if keyed else min(reach, 3 * hold),
        lead * states,
        not keyed and len(pieces) == 2,
    )


def _usual_levels(
    frames: Complexes, usable: Flags, total: Reals, core: Flags | None, hold: int, frame_rate: float
) -> Reals:
    """(lines, channels, 1) amplitudes, from the `core` or else from where the lines are purest."""
    weights: Reals = usable / total
    sizes: Reals = np.abs(
        local_mean(frames, weights, hold if core is not None else round(_CORE_SECONDS * frame_rate))
    )
    if core is None or not (core := core & usable.any(axis=0)).any():
        purity = local_mean(
            sizes**2 * weights, usable.astype(float), round(_CORE_SECONDS * frame_rate)
        )
        purity = np.minimum(purity, 0.8).sum(axis=(0, 1))
        core = purity >= 0.7 * purity.max()
    return middle_of(sizes[..., core])[..., None] + 1e-20


def _lead(z: Complexes, weights: Reals, level: Reals, reach: int, keyed: bool) -> Reals:
    """By how much a line that turns as the frames around it do, at a likely level, beats none."""
    trust = running_sum(weights, reach) + 1e-300
    mean = running_sum(weights * z, reach) / trust
    least, most = _KEYED_LEVELS if keyed else _FREE_LEVELS
    # A level that noise could give would fit noise.
    error = np.sqrt(OVERLAP / trust.mean(axis=-1, keepdims=True))
    lowest = np.maximum(least * level, np.minimum(3 * error, 0.7 * level))
    size = np.clip(np.abs(mean), lowest, most * level)
    near = 1 if keyed else 2
    off, on = (
        running_sum(power_of(x), near) for x in (z, z - mean * (size / (np.abs(mean) + 1e-150)))
    )
    floor = (2 * near + 1) * _MISFIT * size**2
    self_fit = np.minimum(weights / (weights.mean(axis=-1, keepdims=True) + 1e-300), 1) / reach / 2
    price = OVERLAP * self_fit + _GONE_NATS * (np.abs(mean) < _GONE_LEVEL * level)
    return (np.log((off + floor) / (on + floor)) - price) * (weights > 0)


def _jumps(
    z: Complexes, weights: Reals, level: Reals, reach: int, vowel: int
) -> tuple[list[int], Reals]:
    """The frames at which the phase jumps, and the slack that changes of level need."""
    side = reach + _EDGE_FRAMES
    trust = running_sum(weights, reach)
    means = running_sum(weights * z, reach) / (trust + 1e-300)
    slack = np.zeros(z.shape[-1])
    heard = (trust[0, : -2 * side] > 0) & (trust[0, 2 * side :] > 0)
    if not heard.any():
        return [], slack
    before, after = means[:, : -2 * side], means[:, 2 * side :]
    variance = OVERLAP * (1 / (trust[:, : -2 * side] + 1e-30) + 1 / (trust[:, 2 * side :] + 1e-30))
    rise = (np.abs(after) - np.abs(before)) ** 2
    turn = power_of(after - before) - rise
    power = (power_of(before) + power_of(after)) / 2

    def surprise(change: Reals) -> Reals:
        usual = np.sort((change / (power + variance))[:, heard])[:, 3 * heard.sum() // 4, None]
        usual = usual * _JUMP_OVER_USUAL + _LEAST_JUMP
        each = change / (variance * _JUMP_NATS / len(z) ** 0.5 + usual * power)
        # A note that meets one line moves that line alone, while the others plainly hold.
        holding = change + variance * _JUMP_NATS < _HOLDING * power
        return np.asarray(each.mean(axis=0) * (holding.mean(axis=0) <= 0.5))

    lasting = maximum_filter1d(minimum_filter1d(np.abs(means), vowel), vowel)
    rise = np.minimum(rise, (lasting[:, 2 * side :] - lasting[:, : -2 * side]) ** 2)
    changes = (rise / (level**2 + variance)).mean(axis=0) * (surprise(rise) > 0.7)
    slack[side:-side] = running_sum(changes, side) / (2 * side) ** 2
    turns, jumps = surprise(turn), []
    while turns.max() > 1:
        peak = int(turns.argmax())
        turns[max(peak - 3 * side, 0) : peak + 3 * side] = 0
        near = slice(max(peak - side, 0), peak + 3 * side)
        # From the means one side further out, which the jump has not reached.
        ends = means[:, [max(peak - reach, 0), min(peak + 2 * side + reach, len(slack) - 1)]]
        early, late = (running_sum(power_of(z[:, near] - end[:, None]), 1) for end in ends.T)
        floor = _MISFIT * power[:, peak, None]
        lead = (np.log((early + floor) / (late + floor)) * (weights[:, near] > 0)).sum(axis=0)
        jumps.append(near.start + 1 + int(lead.cumsum().argmin()))
    return jumps, slack


def _unbroken(
    runs: NDArray[np.intp], usable: Flags, jumps: list[int], reach: int, keyed: bool
) -> NDArray[np.intp]:
    """The runs cut at each jump and each silence, without the pieces that are too short."""
    heard = np.flatnonzero(usable.any(axis=0))
    # No phase can be carried across digital silence, which may be an edit.
    cuts = [int(heard[gap] + heard[gap + 1]) // 2 for gap in np.flatnonzero(np.diff(heard) > 1)]
    cuts += [x for x in jumps if all(abs(x - cut) > 2 * reach for cut in cuts)]
    inner = [cut for cut in set(cuts) if ((runs[:, 0] < cut) & (cut < runs[:, 1])).any()]
    pieces = np.sort(np.append(runs, inner + inner).astype(np.intp)).reshape(-1, 2)
    lengths = np.diff(np.append(0, usable.any(axis=0).cumsum())[pieces])[:, 0]
    least = max(_SHORTEST_FRAMES, keyed * _SHORTEST_SHARE * lengths.max(initial=0))
    return pieces[lengths >= least]


def _inside(pieces: NDArray[np.intp], count: int, margin: int) -> Flags:
    inside = np.zeros(count, bool)
    for first, stop in pieces.tolist():
        inside[first + margin : max(stop - margin, 0)] = True
    return inside


@kernel
def _on_or_off(lead: Reals, switch: float) -> None:
    """Viterbi's algorithm over two states. Each frame's `lead` of "on" over "off" becomes 1 or 0.

    With two states only the difference of their scores matters, and a switch caps it.
    """
    for t in range(1, len(lead)):
        lead[t] += min(max(lead[t - 1], -switch), switch)
    on = lead[len(lead) - 1] > 0
    for t in range(len(lead) - 1, -1, -1):
        on = lead[t] > (-switch if on else switch)
        lead[t] = on
