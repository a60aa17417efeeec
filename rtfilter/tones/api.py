"""`rt.detect`, `rt.find_sources` and `rt.clean`."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtfilter.errors import Error, UsageError
from rtfilter.keywords import python_names
from rtfilter.tones.audio.recording import ArrayRecording, recording_of
from rtfilter.tones.cleaning import Cleaning
from rtfilter.tones.cleaning_options import CleaningOptions
from rtfilter.tones.model.findings import Findings
from rtfilter.tones.model.regions import parse_regions
from rtfilter.tones.model.source import Source
from rtfilter.tones.model.thresholds import LOWEST_HZ
from rtfilter.tones.model.tone import Tone
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import SHORTEST_SECONDS, examine, findings_of

_SAME_AUDIO = 1e-6
"""As a fraction: more than rounding to float32 changes a fingerprint."""


class SearchKeywords(TypedDict, total=False):
    """`detect` explains each."""

    content: str
    only: Any
    add: Any
    keep: Any
    learn: Any
    start: float | str | None
    end: float | str | None
    frequency_range: tuple[float, float] | None
    sensitivity: float
    frame_size: int | None
    overlap: float


@python_names
def detect(
    samples: ArrayLike,
    rate: float,
    **search: Unpack[SearchKeywords],
) -> list[Tone]:
    """Return the lines of the hum, buzz, whine and beeps in `samples`, in order of frequency.

    `samples` is (frames,) or (frames, channels). Lines that may be music are left out, and audio
    shorter than a second has no tones. A region is a frequency in Hz, or a string such as "1k",
    "900-1100", "1k@2:10-2:25" or "900-1100@130-145".

    content: "speech" finds every tone that is not a voice, and "music" only what cannot be a
        note. "auto", the default, decides for each part of the recording.
    only: kinds of source, such as "hum" or ["hum", "beeps"]. Others are left alone.
    add: regions that hold interference, besides what is found. A frequency brings its harmonics.
    keep: regions that belong to the programme. A frequency spares the nearest line.
    learn: a stretch that holds only the noise, as "0:03-0:08" or two times. Its tones count
        throughout.
    start, end: look only between these times, in seconds or as "2:10".
    frequency_range: the lowest and highest frequency to report, in Hz.
    sensitivity: 0.1 to 10. Above the default of 1, fainter and less steady lines count.
    frame_size: samples in the short frames that tell pauses from programme when looking for steady
        lines; 40 ms by default. Beyond half a second it changes nothing.
    overlap: the fraction by which those frames overlap; 0.5 by default.
    """
    options = DetectionOptions(**search)
    findings = examine(recording_of(samples, rate), options)
    _warn(findings, "Nothing was found")
    return findings.tones


@python_names
def find_sources(
    samples: ArrayLike,
    rate: float,
    **search: Unpack[SearchKeywords],
) -> list[Source]:
    """Return the sources of interference: those that `clean` removes, then doubtful ones.

    The options are those of `detect`. Hand any of the sources to `clean` as `sources`.
    """
    from rtfilter.tones.meter.background import Metered
    from rtfilter.tones.meter.description import described

    options = DetectionOptions(**search)
    metered = Metered(recording := recording_of(samples, rate), options.span)
    findings = examine(metered, options)
    _warn(findings, "Nothing was found")
    sources, fingerprint = (
        described(findings.sources, metered.meter.finish()),
        _fingerprint(recording),
    )
    return [replace(source, fingerprint=fingerprint) for source in sources]


@python_names
def clean(
    samples: ArrayLike,
    rate: float,
    *,
    method: str = "track",
    ripple: float | None = None,
    attenuation: float | None = None,
    order: int | None = None,
    tones: Any = None,
    sources: Iterable[Source] | None = None,
    reduction: float | None = None,
    limit: Any = (),
    denoise: bool = False,
    denoise_limit: float | None = None,
    **search: Unpack[SearchKeywords],
) -> NDArray[np.floating]:
    """Return a copy of `samples` without its interfering tones: same shape, aligned.

    `samples` is (frames,) or (frames, channels). float32 gives float32, and anything else float64.
    With no tone, and without `denoise`, the result equals the input.

    method: "track" follows each tone and subtracts it; "notch", "fir" and "iir" filter it out.
    ripple, attenuation, order: for "fir" and "iir". By default 1 dB, 30 dB and the least order.
    tones: frequencies in Hz, or Tones from `detect`, to remove in place of detection. An empty
        list removes nothing.
    sources: some of what `find_sources` gave for these samples, to remove with no second search.
    reduction: lower each tone by this many dB and no more.
    limit: the same for single sources, as a mapping from a region to dB. 0 leaves a source alone.
    denoise: also remove hiss, roar and other noise that has no line to follow. Music stays,
        unless `content` is "speech".
    denoise_limit: lower that noise by this many dB and no more. It turns `denoise` on.
    start, end: change only the audio between these times.
    content, only, add, keep, learn, frequency_range, sensitivity, frame_size, overlap: as for
        `detect`.
    """
    options = CleaningOptions.named(
        method=method,
        ripple=ripple,
        attenuation=attenuation,
        order=order,
        tones=tones,
        reduction=reduction,
        limit=limit,
        denoise=denoise,
        denoise_limit=denoise_limit,
        **search,
    )
    recording, given = recording_of(samples, rate), np.asarray(samples)
    chosen = None if sources is None else _chosen(sources, recording, options)
    cleaning = Cleaning(recording, options, chosen)
    _warn(cleaning.findings, "No tone was removed" if options.denoise else "Nothing was removed")
    result = np.empty(
        recording.samples.shape, np.float32 if given.dtype == np.float32 else np.float64
    )
    done = 0
    for _, block in cleaning.blocks():
        result[done : done + len(block)] = block
        done += len(block)
    return result.reshape(given.shape)


def _chosen(
    sources: Iterable[Source], recording: ArrayRecording, options: CleaningOptions
) -> Findings:
    listed = list(sources) if np.iterable(sources) else [sources]
    if not all(isinstance(source, Source) for source in listed):
        raise UsageError("sources must be some of what find_sources returned.")
    detection, duration = options.detection, len(recording.samples) / recording.rate
    selecting = {"keep": detection.keep, "frequency_range": detection.frequency_range}
    selecting |= {"content": detection.content} if options.denoise else {}
    if options.tones is not None or detection != DetectionOptions(
        **selecting, start=detection.start, end=detection.end
    ):
        raise UsageError(
            "With sources there is no search, so the options that steer one do not apply. "
            "Give them to find_sources."
        )
    # Subtracting them from other audio would put their tones into it.
    own = recording.rate, duration, _fingerprint(recording)
    if not all(
        np.allclose((x.rate, x.recorded, x.fingerprint), own, rtol=_SAME_AUDIO, atol=0)
        for x in listed
    ):
        raise Error("The sources are of other audio than these samples. Call find_sources on them.")
    taken = [replace(source, removed=True) for source in dict.fromkeys(listed)]
    peak = float(np.abs(recording.samples, dtype=float).max(initial=0))
    return findings_of(
        taken,
        detection,
        duration,
        peak,
        parse_regions([hz for x in taken for hz in x.lines if 0 < hz < LOWEST_HZ]),
    )


def _fingerprint(recording: ArrayRecording) -> float:
    """A number that changes with the samples' order, level and sign, and not with their type."""
    rising = np.maximum(recording.samples, 0).sum(axis=1, dtype=float)
    return float(rising.cumsum().sum()) * recording.channels


def _warn(findings: Findings, outcome: str) -> None:
    """What the command would print."""
    notes = [f"Found nothing tonal at {x}, so add takes nothing there." for x in findings.empty]
    if findings.obstacle and findings.duration < SHORTEST_SECONDS:
        notes.append(f"{findings.obstacle} {outcome}.")
    notes += [
        f"Found no tone at {tone.frequency:g} Hz."
        for tone in findings.tones
        if math.isinf(tone.level)
    ] * (findings.duration >= SHORTEST_SECONDS)
    for note in notes:
        warnings.warn(note, stacklevel=4)
