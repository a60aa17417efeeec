"""Learning the noise's lines from a stretch that holds nothing else."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import Error
from rtfilter.tones.audio.pieces import pieces_of
from rtfilter.tones.audio.recording import Recording
from rtfilter.tones.fit.residual import Residual
from rtfilter.tones.judge.score import Judge
from rtfilter.tones.model.kinds import Content, Form
from rtfilter.tones.model.regions import Region, clock
from rtfilter.tones.model.segment import Segment
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.search.unaided import Search

_SHORTEST_SECONDS = 0.5
_LONGEST_SECONDS = 30.0
"""More would teach nothing new."""
_FAINTEST_STEADY_DB, _FAINTEST_OTHER_DB = 60.0, 30.0
"""Under the strongest line. Fainter ones are stray programme."""
_VOUCHED_ODDS = 2.0
_MOST_LINES = 120
_DRIFT = 0.05
"""As a fraction: how much further a moving line may go than it went in the stretch."""


@dataclass(frozen=True)
class _Excerpt:
    """A recording's frames from `first` to `stop`."""

    recording: Recording
    first: int
    stop: int

    @property
    def rate(self) -> float:
        return self.recording.rate

    @property
    def channels(self) -> int:
        return self.recording.channels

    def blocks(self) -> Iterator[NDArray[np.float64]]:
        position = 0
        for block in self.recording.blocks():
            yield block[max(self.first - position, 0) : self.stop - position]
            if (position := position + len(block)) >= self.stop:
                break
        if position <= self.first:
            raise Error(
                f"The stretch to learn from starts at {clock(self.first / self.rate)}, but the "
                f"audio ends at {clock(position / self.rate)}. Name an earlier one."
            )


def learnt_regions(recording: Recording, span: tuple[float, float] | None) -> list[Region]:
    """A region for each line that sounds in `span`, in seconds, with no times."""
    if span is None:
        return []
    rate, (start, end) = recording.rate, span
    first, stop = round(start * rate), round(min(end, start + _LONGEST_SECONDS) * rate)
    found: list[Segment] = []
    for piece in pieces_of(_Excerpt(recording, first, stop)):
        if (seconds := piece.samples.shape[1] / rate) < _SHORTEST_SECONDS:
            raise Error(
                f"The stretch to learn from holds {seconds:.2f} s of audio, and "
                f"{_SHORTEST_SECONDS:g} s is needed. Name a longer one."
            )
        if (residual := Residual(piece, rate)).peak:
            fits = Search(
                residual, Judge(Content.SPEECH, vouched=_VOUCHED_ODDS), DetectionOptions()
            ).run()
            found += [x for fit in fits if fit.believed for x in fit.segments]
    regions: list[Region] = []
    lines = [(x.form, line) for x in found for line in x.lines]
    strongest = max((line.power for _, line in lines), default=0.0)
    for form, line in sorted(lines, key=lambda pair: -pair[1].power):
        faintest = _FAINTEST_STEADY_DB if form is Form.STEADY else _FAINTEST_OTHER_DB
        if line.power < strongest * 10 ** (-faintest / 10):
            continue
        if not any(region.meets(line.low, line.high) for region in regions):
            wide = Region(line.low * (1 - _DRIFT), line.high * (1 + _DRIFT))
            regions.append(
                Region(line.low, line.high)
                if form is Form.BLURRED
                else wide
                if form is Form.MOVING
                else Region(line.frequency, line.frequency)
            )
    return sorted(regions[:_MOST_LINES])
