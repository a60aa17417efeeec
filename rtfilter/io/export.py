"""Write a chain of filters for other programs to run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rtfilter import routing
from rtfilter.design.analysis import frequency_grid, impulse_response, ring_samples
from rtfilter.design.paths import TAIL_FALL, named_chains, signal_paths
from rtfilter.errors import Error, UsageError
from rtfilter.filter import MAX_TAPS, Filter
from rtfilter.io import camilladsp, equalizer_text
from rtfilter.io.equalizer_filters import equalizer_lines
from rtfilter.io.tables import SECTION_COLUMNS
from rtfilter.measurement import is_stable, poles_of
from rtfilter.structures.precision import Precision

Chain = Sequence[Filter]

FORMAT_OF_SUFFIX = {
    ".toml": "toml",
    ".yml": "camilladsp",
    ".yaml": "camilladsp",
    ".txt": "apo",
    ".conf": "pipewire",
    ".sox": "sox",
    ".ffmpeg": "ffmpeg",
    ".csv": "csv",
    ".json": "json",
    ".npz": "npz",
    ".h": "c",
    ".wav": "wav",
}
FORMATS = (*dict.fromkeys(FORMAT_OF_SUFFIX.values()), "cmsis")
_LEAST_FALL = 120  # dB, where an impulse response is cut. No notch is deeper than that fall.


@dataclass
class Export:
    """What a format's writer is given. It notes here the impulse responses that its text names."""

    filters: Chain
    rate: float
    path: Path | None  # None for standard output
    name: str = "filter"
    structure: str = "auto"
    precision: Precision = field(default_factory=Precision)
    responses: dict[Path, Chain] = field(default_factory=dict)

    def whole_rate(self, program: str) -> int:
        if self.rate != int(self.rate):
            raise UsageError(f"{program} needs a whole sample rate, not {self.rate:g}.")
        return int(self.rate)

    def response_file(self, chain: Chain, program: str) -> Path:
        if self.path is None:
            raise UsageError(
                f"{program} reads this design from a wav file beside the text. Name a file with -o."
            )
        for path, earlier in self.responses.items():
            if earlier == chain:
                return path
        number = len(self.responses) + 1
        path = self.path.with_suffix(f".fir{number if number > 1 else ''}.wav")
        self.responses[path] = chain
        return path


def require_stable(filters: Sequence[Filter]) -> None:
    for number, each in enumerate(filters, 1):
        if not is_stable(each):
            raise Error(f"Filter {number} is unstable, and would run away. Mend it before export.")


def _by_channels(filters: Chain) -> dict[tuple[int, ...], list[Filter]]:
    """Filters that do not mix may run in any order. Those for all channels come first, under ()."""
    groups: dict[tuple[int, ...], list[Filter]] = {}
    for each in sorted(filters, key=lambda each: each.channels or ()):
        groups.setdefault(each.channels or (), []).append(each)
    return groups


def one_chain(filters: Chain, format: str) -> Chain:
    chains = named_chains(filters)
    if list(chains) != [""]:
        raise Error(
            f"The {format} format has the same filters on every channel, and this design does not. "
            "Choose one channel's with --channel N, or another format."
        )
    return chains[""]


def camilladsp_text(export: Export) -> str:
    """The `filters` and `pipeline` parts of a configuration, and `mixers` if it mixes."""
    groups, mixers = _by_channels(export.filters), []
    if routing.mixes(export.filters):
        # Each path gets a channel of its own, between two mixers.
        paths, count = signal_paths(export.filters), routing.channel_count(export.filters)
        groups = {(lane,): list(path.chain) for lane, path in enumerate(paths) if path.chain}
        sums = [[n for n, path in enumerate(paths) if path.target == c] for c in range(count)]
        mixers = ["mixers:", *_mixer("split", count, [[path.source] for path in paths])]
        mixers += _mixer("sum", len(paths), sums)
    defined, steps, number = [], [], 0
    for channels, chain in groups.items():
        steps += ["  - type: Filter", *[f"    channels: {list(channels)}"] * bool(channels)]
        steps.append("    names:")
        for kind, parameters in (step for each in chain for step in _camilladsp_filters(each)):
            number += 1
            defined += [f"  rtfilter_{number}:", f"    type: {kind}", "    parameters:"]
            defined += [f"      {line}" for line in parameters]
            steps.append(f"      - rtfilter_{number}")
    if mixers:
        split, total = (f"  - type: Mixer\n    name: rtfilter_{name}" for name in ("split", "sum"))
        steps = [split, *steps, total]
    text = [
        camilladsp.rate_note(export.rate),
        "filters:" + " {}" * (not defined),
        *defined,
        *mixers,
    ]
    return "\n".join([*text, "pipeline:" + " []" * (not steps), *steps, ""])


def _camilladsp_filters(filter: Filter) -> list[tuple[str, list[str]]]:
    if _runs_as_taps(filter):
        values = ", ".join(map(_yaml_float, filter.ba[0]))
        return [("Conv", ["type: Values", f"values: [{values}]"])]
    rows = (zip(SECTION_COLUMNS, section, strict=True) for section in filter.sos)
    lines = ([f"{name}: {_yaml_float(x)}" for name, x in row if name != "a0"] for row in rows)
    return [("Biquad", ["type: Free", *each]) for each in lines]


def _mixer(name: str, inputs: int, sources: list[list[int]]) -> list[str]:
    lines = [f"  rtfilter_{name}:", f"    channels: {{in: {inputs}, out: {len(sources)}}}"]
    lines.append("    mapping:")
    for target, summed in enumerate(sources):
        listed = ", ".join(f"{{channel: {source}, gain: 0.0}}" for source in summed)
        lines += [f"      - {{dest: {target}, sources: [{listed}]}}"] * bool(summed)
    return lines


def _yaml_float(value: float) -> str:
    """YAML 1.1 takes 1e-05 for text: it wants a decimal point."""
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")


def apo_text(export: Export) -> str:
    groups: dict[str, Chain] = {
        " ".join(str(channel + 1) for channel in channels): chain
        for channels, chain in _by_channels(export.filters).items()
    }
    lines, sums = [], []
    if routing.mixes(export.filters):
        # Each path gets a virtual channel of its own.
        paths = {f"P{n}": path for n, path in enumerate(signal_paths(export.filters), 1)}
        groups = {name: path.chain for name, path in paths.items() if path.chain}
        lines.append("Copy: " + " ".join(f"{name}={p.source + 1}" for name, p in paths.items()))
        for target in range(routing.channel_count(export.filters)):
            terms = "+".join(name for name, path in paths.items() if path.target == target)
            sums.append(f"{target + 1}={terms or 0}")
    for channels, chain in groups.items():
        lines += [f"Channel: {channels}"] * bool(channels)
        lines += [line for one in chain if not _runs_as_taps(one) for line in equalizer_lines(one)]
        # Equalizer APO takes an FIR only from a sound file.
        if firs := [each.on_channels(None) for each in chain if _runs_as_taps(each)]:
            lines.append(f"Convolution: {export.response_file(firs, 'Equalizer APO').name}")
    lines += [f"Copy: {' '.join(sums)}"] * bool(sums)
    return "\n".join([equalizer_text.rate_note(export.rate), *(lines or ["Preamp: 0 dB"]), ""])


def sox_text(export: Export) -> str:
    """Effects, to go after the output's name or into --effects-file.

    The first brings audio at any other rate to that of the coefficients.
    """
    effects = []
    for each in _without_inner_peaks(one_chain(export.filters, "sox")):
        if _runs_as_taps(each):
            # SoX takes an FIR's middle for time 0. Leading zeros put the first tap there.
            effects.append("fir " + " ".join(["0"] * each.order + _numbers(each.ba[0])))
        else:
            effects.append("biquad " + " ".join(_numbers(each.sos[0])))
    return " ".join([f"rate {export.rate}", *(effects or ["vol 1"])]) + "\n"


def _without_inner_peaks(filters: Sequence[Filter]) -> list[Filter]:
    """Single effects. SoX clips between them, so any gain above 1 is put off until the last."""
    stages = [
        stage
        for each in filters
        for stage in (
            [each] if _runs_as_taps(each) else [Filter.from_sos(row, each.rate) for row in each.sos]
        )
    ]
    hz = frequency_grid(filters)
    so_far, owed = np.ones(hz.size), 1.0
    for index, stage in enumerate(stages):
        so_far *= np.abs(stage.response(hz))
        owing = max(1.0, float(so_far.max())) if index < len(stages) - 1 else 1.0
        if abs(owed / owing - 1) > 1e-6:
            b, a = stage.ba
            stages[index], owed = Filter.from_ba(b * owed / owing, a, stage.rate), owing
    return stages


def ffmpeg_text(export: Export) -> str:
    """A filter graph for -af. If channels differ, each path is a branch, and they are summed."""
    start = f"aformat=sample_fmts=dblp:sample_rates={export.whole_rate('FFmpeg')}"
    if not routing.is_routed(export.filters):
        return ",".join([start, *_ffmpeg_steps(export.filters)]) + "\n"
    paths, count = signal_paths(export.filters), routing.channel_count(export.filters)
    lanes = range(len(paths))
    graph = [f"{start},asplit={len(paths)}" + "".join(f"[in{lane}]" for lane in lanes)]
    for lane, path in enumerate(paths):
        steps = [f"pan=mono|c0=c{path.source}", start, *_ffmpeg_steps(path.chain)]
        graph.append(f"[in{lane}]{','.join(steps)}[out{lane}]")
    terms = ([f"c{n}" for n in lanes if paths[n].target == target] for target in range(count))
    sums = "|".join(f"c{target}={'+'.join(each) or '0*c0'}" for target, each in enumerate(terms))
    merge = "".join(f"[out{lane}]" for lane in lanes) + f"amerge={len(paths)}"
    return ";".join([*graph, f"{merge},pan={count}c|{sums}"]) + "\n"


def _ffmpeg_steps(filters: Chain) -> list[str]:
    steps = []
    for each in filters:
        if _runs_as_taps(each):
            taps = " ".join(_numbers(each.ba[0]))
            steps.append(f"aiir=zeros={taps}:poles=1:gains=1:format=tf:process=d:normalize=0")
            continue
        for section in each.sos:
            pairs = map("=".join, zip(SECTION_COLUMNS, _numbers(section), strict=True))
            steps.append(f"biquad={':'.join(pairs)}:precision=f64")
    return steps


def csv_text(export: Export) -> str:
    """One column of taps if all are FIRs, and otherwise a row for each section."""
    filters = one_chain(export.filters, "csv")
    if any(each.recursive for each in filters):
        return sections_csv(np.vstack([each.sos for each in filters]), export.rate)
    return taps_csv(impulse_response(filters), export.rate)


def sections_csv(sos: np.ndarray, rate: float) -> str:
    # The rate is a cell of the header, as a comment would trip readers that skip just one line.
    rows = [[*SECTION_COLUMNS, f"rate={rate}"], *map(_numbers, sos)]
    return "".join(",".join(row) + "\n" for row in rows)


def taps_csv(taps: np.ndarray, rate: float) -> str:
    return "\n".join([f"tap,rate={rate}", *_numbers(taps), ""])


def write_impulse_response(path: Path, filters: Sequence[Filter], rate: float) -> None:
    """A channel for each response, in 64-bit floats, so that an FIR's taps are kept exactly."""
    from rtfilter.io.audio.formats import AudioFormat
    from rtfilter.io.audio.writer import create_audio

    if rate != int(rate):
        raise UsageError(f"A wav file needs a whole sample rate, not {rate:g}.")
    slowest = max((ring_samples(poles_of(each)) for each in filters), default=0.0)
    if slowest * _LEAST_FALL / 60 > MAX_TAPS:
        raise Error(
            f"The design rings too long for an impulse response: after {MAX_TAPS:,} samples it has "
            f"fallen by only {60 * MAX_TAPS / slowest:.0f} dB. Export it as sections, for "
            "CamillaDSP, SoX or FFmpeg, or widen its narrowest filter."
        )
    responses = _responses(filters)
    length = max(map(len, responses))
    form = AudioFormat(rate=int(rate), channels=len(responses), subtype="DOUBLE")
    with create_audio(path, form) as output:
        output.write(np.column_stack([np.pad(each, (0, length - each.size)) for each in responses]))


def _responses(filters: Chain) -> list[np.ndarray]:
    """One for all channels, one for each, or the four of true stereo."""
    chains = {(path.source, path.target): path.chain for path in signal_paths(filters)}
    count = routing.channel_count(filters)
    pairs = [(channel, channel) for channel in range(count)]
    if not chains.keys() <= set(pairs):
        if count > 2:
            raise Error("A wav file can hold a mix of two channels only. Choose another format.")
        pairs = [(0, 0), (0, 1), (1, 0), (1, 1)]
    return [
        impulse_response(chains[pair], fall=TAIL_FALL) if pair in chains else np.zeros(1)
        for pair in pairs
    ]


def _runs_as_taps(filter: Filter) -> bool:
    return filter.form == "taps" and filter.order > 2


def _numbers(values: np.ndarray) -> list[str]:
    return list(map(repr, values.tolist()))
