"""Cleaning one recording: find its tones, remove them and any noise, and measure the falls."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rtfilter.tones.audio.recording import Recording
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.model.findings import Findings
from rtfilter.tones.model.kinds import Reason
from rtfilter.tones.model.selection import limited
from rtfilter.tones.model.source import Source
from rtfilter.tones.model.tone import Tone
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import examine, named_tones

if TYPE_CHECKING:
    from rtfilter.filter import Filter
    from rtfilter.tones.denoising import Denoised
    from rtfilter.tones.filters.filtering import Filtering
    from rtfilter.tones.meter.falls import Falls, Rounding

_WIDEST_CUT, _WIDEST_CUT_HZ = 0.02, 12.0
"""The wander, as a fraction plus Hz, beyond which a filter is not designed for a line."""

BlockPair = tuple[NDArray[np.float64], NDArray[np.float64]]


class Cleaning:
    """One run. Making it finds the tones; `blocks` removes them.

    `falls` and `denoised` are there once `measured_blocks` has been read to its end.
    """

    def __init__(
        self, recording: Recording, options: CleaningOptions, findings: Findings | None = None
    ) -> None:
        """`findings` from an earlier run on the same recording spare it the detection."""
        self._recording = recording
        self.options = options
        if findings is not None:
            self.findings = findings
        elif options.tones is not None:
            self.findings = named_tones(recording, options.tones, options.detection)
        else:
            self.findings = examine(recording, options.detection)
        self.action = "Left the audio as it was."
        self.falls: Falls
        self.denoised: Denoised | None = None
        self.sources: list[Source] = sources_to_remove(self.findings, options)
        """With the amounts that are asked for."""
        self.backed_off: list[Tone] = []
        self._filtering: Filtering | None = None
        if self.findings.tones and options.makes_filters:
            self._design_filters()
        elif self.findings.tones:
            taken = {tone for source in self.sources if source.amount for tone in source.tones}
            self.backed_off = [tone for tone in self.findings.tones if tone not in taken]
            self.action = (
                f"Tracked and subtracted {len(taken) or 'no'} tone{'s' * (len(taken) > 1)}."
            )
        if options.denoise:
            self.action = (self.action + " ") * bool(self.findings.tones) + "Took out the noise."

    def _design_filters(self) -> None:
        from rtfilter.tones.filters.designs import cuts_for
        from rtfilter.tones.filters.filtering import Filtering
        from rtfilter.tones.filters.sparing import not_worth_cutting
        from rtfilter.tones.filters.spec import RemovalSpec

        options, tones = self.options, self.findings.tones
        spec = RemovalSpec.given(
            ripple=options.ripple,
            attenuation=options.attenuation,
            order=options.order,
            reduction=options.reduction,
            keep=[hz for x in options.detection.keep for hz in {x.low, x.high}],
            frequency_range=options.detection.frequency_range,
        )
        # A fixed cut as wide as a moving line's path would take too much of the programme.
        self.backed_off = [
            x for x in tones if x.wander > _WIDEST_CUT * x.frequency + _WIDEST_CUT_HZ
        ]
        if not options.tones:
            fixed = [tone for tone in tones if tone not in self.backed_off]
            cuts = cuts_for(fixed, self._recording.rate, options.method, spec)
            self.backed_off += not_worth_cutting(
                self._recording, self.findings.duration, fixed, cuts
            )
        wanted = [tone for tone in tones if tone not in self.backed_off]
        if wanted:
            self._filtering = Filtering(self._recording, wanted, options.method, spec)
            self.action = self._filtering.action

    @property
    def filters(self) -> "list[Filter]":
        """A chain with the magnitude response that was applied. Tracking has none."""
        return self._filtering.filters() if self._filtering else []

    def filters_to_save(self) -> "list[Filter]":
        """Each for its own channels. For tracking, the notches that would stand in for it."""
        if self.options.makes_filters:
            return self._filtering.filters_by_channel() if self._filtering else []
        options, findings = self.options, self.findings
        # A filter knows no times and no single source's limit.
        detection = DetectionOptions(
            keep=[region for region in options.detection.keep if not region.is_timed],
            frequency_range=options.detection.frequency_range,
        )
        spared = {tone for source in self.sources if not source.amount for tone in source.tones}
        return Cleaning(
            self._recording,
            replace(options, method="notch", limit=(), detection=detection),
            replace(findings, tones=[tone for tone in findings.tones if tone not in spared]),
        ).filters_to_save()

    @property
    def delay(self) -> int:
        """The frames of delay that were taken out to keep the output aligned."""
        return sum(each.order for each in self.filters) // 2 if self.options.method == "fir" else 0

    def blocks(self) -> Iterator[BlockPair]:
        """Aligned blocks of the input and the output."""
        return self._denoised(self._toneless())

    def measured_blocks(self, rounding: "Rounding | None" = None) -> Iterator[BlockPair]:
        """The same, while measuring what a file with this `rounding` holds of the output."""
        from rtfilter.tones.meter.falls import FallMeter

        meter = FallMeter(
            self.findings.tones,
            self._recording.rate,
            self.sources,
            rounding=rounding,
            filtered=self.options.makes_filters,
        )

        def metered() -> Iterator[BlockPair]:
            for before, after in self._toneless():
                meter.add(before, after)
                yield before, after
            self.falls = meter.finish()

        return self._denoised(metered())

    def _denoised(self, pairs: Iterator[BlockPair]) -> Iterator[BlockPair]:
        if not self.options.denoise:
            yield from pairs
            return
        from rtfilter.tones.denoising import Denoising

        # A filter may raise the peak, and holding its output under the old one would clip it.
        peak = math.inf if self._filtering else self.findings.peak
        unasked = [
            replace(x, amount=0) for x in self.findings.sources if x.reason is Reason.NOT_ASKED
        ]
        denoising = Denoising(self._recording.rate, self.options, peak, self.sources + unasked)
        yield from denoising.blocks(pairs)
        self.denoised = denoising.outcome()

    def _toneless(self) -> Iterator[BlockPair]:
        if not self.findings.tones:
            return ((block, block) for block in self._recording.blocks())
        return self._filtering.blocks() if self._filtering else self._tracked()

    def _tracked(self) -> Iterator[BlockPair]:
        from rtfilter.tones.subtract.subtraction import Subtraction

        sources = [] if self.options.makes_filters else self.sources
        subtraction = Subtraction(
            sources, self._recording.rate, self.options.detection.span, self.findings.peak
        )
        return subtraction.blocks(self._recording)


def sources_to_remove(findings: Findings, options: CleaningOptions) -> list[Source]:
    removed = [source for source in findings.sources if source.removed]
    return limited(removed, options.reduction, options.limit)
