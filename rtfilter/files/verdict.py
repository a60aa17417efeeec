"""A result in plain words, as the commands print it and the report shows it."""

import math
from collections.abc import Iterator
from typing import Any

from rtfilter.files.results import Result
from rtfilter.routing import channels_text
from rtfilter.tones.meter.description import minutes, relative_level
from rtfilter.tones.model.regions import clock
from rtfilter.tones.options import DetectionOptions
from rtfilter.tones.pipeline import SHORTEST_SECONDS
from rtfilter.wording import counted

Source = dict[str, Any]

_ALL_NOISE_DB = 3.0
"""Noise that is within this of the programme's level is all that there is."""
_LEAST_FALL_DB = 3.0
"""A smaller fall is barely heard, and does not count as cleaning."""
_AS_ASKED_DB = 1.0
_NOTHING_TAKEN_DB = -45.0
"""Against the programme. The separator takes about this much of a clean recording."""


def loudest_first(sources: list[Source]) -> list[Source]:
    """By energy, so that a long hum comes before a louder blip."""

    def energy(source: Source) -> float:
        seconds = sum(end - start for start, end in source["spans"])
        return float(source["level"] + 10 * math.log10(seconds + 1e-3))

    return sorted(sources, key=energy, reverse=True)


def likeliest_first(doubts: list[Source]) -> list[Source]:
    return sorted(doubts, key=lambda doubt: -doubt["confidence"])


def is_too_short(result: Result) -> bool:
    return bool(result["duration"] < SHORTEST_SECONDS)


def unseen(result: Result) -> list[float]:
    """The Hz of the named tones of which there is no trace."""
    return [tone["frequency"] for tone in result["tones"] if not math.isfinite(tone["level"])]


def headline(result: Result, name: str) -> str:
    sources = result["sources"]
    if result["tones"] and is_too_short(result):
        return f"Took the tones as named: {name} is too short to look for them."
    if not sources and (hz := unseen(result)):
        return f"Found no tone at {_listed(hz)} in {name}."
    if not sources:
        return f"Found no tones{' to remove' * bool(result['doubtful_sources'])} in {name}."
    found = f"{counted(len(sources), 'source')} of interference in {name}:"
    lowered = sum((source.get("fall") or 0) >= _LEAST_FALL_DB for source in sources)
    if not lowered:
        return f"Found {found}"
    return "Cleaned " + f"{lowered:,} of " * (lowered < len(sources)) + found


def source_lines(result: Result, most: int, hint: str = "") -> list[str]:
    """Of the loudest sources. `hint` says where the rest are."""
    sources = loudest_first(result["sources"])
    rest = [f"And {len(sources) - most:,} more{hint}."] * (len(sources) > most)
    return [_source_line(source, result) for source in sources[:most]] + rest


def _source_line(source: Source, result: Result) -> str:
    """What it is, when, how loud, and after a cleaning how much is left."""
    text = _what(source, result)
    if "fall" not in source:
        return text + ": too faint to hear" * (not source["audible"]) + "."
    return f"{text}: {outcome(source, result)}."


def outcome(source: Source, result: Result) -> str:
    fall, limit = source["fall"], source["limit"]
    if limit == 0:
        return "left alone, as you asked"
    if _backed_off(source, result):
        return "left alone, as a filter would take more programme than tone"
    if fall is None:
        return "too brief to measure what is left"
    if as_asked := limit is not None and abs(fall - limit) < _AS_ASKED_DB:
        text = f"down {limit:g} dB, as you asked"
    else:
        text = f"down {math.floor(fall)} dB" if fall >= _LEAST_FALL_DB else "hardly lowered"
    if not source["audible"]:
        return f"{text}, and it was too faint to hear anyway"
    if not source["audible_after"] and not result.get("harmonics_left"):
        return f"{text}, now too faint to hear"
    if fall < _LEAST_FALL_DB:
        return text
    # Rounded so that the line's three figures add up.
    over = round(source["level"] - result["programme_level"]) - math.floor(fall + as_asked / 2)
    return f"{text}, now {relative_level(over)}"


def doubt_line(source: Source, result: Result) -> str:
    return f"{_what(source, result)}: {source['reason']}."


def tone_row(tone: Result, result: Result) -> dict[str, str]:
    """One line's cells, by heading. The fall comes second, where a phone shows it unscrolled."""
    seen = math.isfinite(tone["level"])  # one that --tone names is listed even with no trace of it
    fall = "-" if tone.get("fall") is None else f"{round(tone['fall'], 1) + 0.0:.1f} dB"
    channels = ",".join(str(each + 1) for each in tone["channels"])
    everywhere = len(tone["channels"]) == result["channels"]
    return {
        "Frequency": f"{tone['frequency']:.2f} Hz",
        "Fell by": ("backed off" if tone.get("backed_off") else fall) if seen else "-",
        "Level": f"{tone['level']:.1f} dBFS" if seen else "not seen",
        "Prominence": f"{tone['prominence']:.1f} dB" if seen else "-",
        "Series": f"{tone['series']:.2f} Hz x {tone['harmonic']:<2}" if tone["series"] else "-",
        "Time": f"{minutes(tone['start'])}-{minutes(tone['end'])}" + " rising" * tone["rising"],
    } | ({"Channels": "all" if everywhere else channels} if result["channels"] > 1 else {})


def fate(result: Result) -> str:
    """Of the doubtful sources after a cleaning. The separator may have lowered them."""
    return "not subtracted" if result.get("denoised") else "left alone"


def remarks(result: Result, options: DetectionOptions) -> Iterator[str]:
    """What else a user should know, a sentence or two at a time."""
    cleaned = "action" in result
    if denoised := _about_denoising(result):
        yield f"Denoised: {denoised}."
    if result["obstacle"]:
        yield result["obstacle"]
        if is_too_short(result):
            yield "To remove a tone that you know, give clean --tone HZ --method notch."
        return
    if (hz := unseen(result)) and not is_too_short(result):
        found = f"Found no tone at {_listed(hz)}. " * bool(result["sources"])
        yield f"{found}`rtfilter detect` lists the tones that are there."
    elif hz and result["method"] == "track":
        yield "--method notch filters a named line however short the audio is."
    if left := result.get("harmonics_left"):
        which = _listed(left) if len(left) < 4 else f"{len(left)} lines, from {left[0]:.0f} Hz"
        yield f"Harmonics are left at {which}. --add takes a line with its harmonics."
    for region in result["empty_regions"]:
        yield f"Found nothing tonal at {region}, so --add takes nothing there. Try a wider band."
    for region in result.get("unused_limits", ()):
        yield f"Nothing is removed at {region}, so --limit changes nothing there."
    if not result["tones"] and not denoised and options == DetectionOptions():
        yield "If you hear one, name it with --add 1k, or name its band with --add 900-1100."
    if options.frequency_range and not result["sources"]:
        yield _about_range(*options.frequency_range, result["duration"])
    if options.learn and not result["sources"]:
        yield "The stretch to learn from holds no tones."
    start, end = options.span[0], min(options.span[1], result["duration"])
    if (start, end) != (0, result["duration"]):
        done = "cleaned" if cleaned else "searched"
        yield f"Only the part from {clock(start)} to {clock(round(end, 2))} was {done}."
    if options.keep:
        yield f"Left alone, as you asked: {', '.join(map(_region_text, options.keep))}."
    if cleaned and result["method"] != "track" and result["tones"]:
        yield from _about_filters(result)
    if result.get("copied"):
        yield "Nothing changed, so the file was copied and not encoded again."
    if (noise := result["noise"]) and not denoised:
        advice = "--denoise removes it." if cleaned else "`rtfilter clean --denoise` removes it."
        yield f"{_about_noise(noise, result)}. {advice}"


def summary(result: Result) -> str:
    """One line for a file of many."""
    if is_too_short(result):
        named = ", so the tones were taken as named" * bool(result["tones"])
        return "; ".join(filter(None, [f"too short to judge{named}", _about_denoising(result)]))
    sources = loudest_first(result["sources"])
    parts = [_brief(source) for source in sources[:2]]
    parts += [f"{len(sources) - 2} more"] * (len(sources) > 2)
    if hz := unseen(result):
        parts.append(f"no tone at {_listed(hz)}")
    parts = parts or ["no tones"]
    if denoised := _about_denoising(result):
        parts.append(denoised)
    parts += [f"nothing tonal at {region}" for region in result["empty_regions"]]
    if doubts := len(result["doubtful_sources"]):
        parts.append(
            f"{counted(doubts, 'doubtful source')}" + f" {fate(result)}" * ("action" in result)
        )
    return "; ".join(parts)


def _brief(source: Source) -> str:
    text = f"{source['kind']} at {source['frequency']:.0f} Hz"
    fall = source.get("fall")
    return text if fall is None else f"{text}, down {max(math.floor(fall), 0)} dB"


def _what(source: Source, result: Result) -> str:
    some = len(source["channels"]) < result["channels"]
    return str(source["description"]) + f", in {channels_text(source['channels'])}" * some


def _backed_off(source: Source, result: Result) -> bool:
    lines = set(source["lines"])
    return all(tone["backed_off"] for tone in result["tones"] if tone["frequency"] in lines)


def _about_filters(result: Result) -> Iterator[str]:
    yield result["action"]
    if spared := [tone["frequency"] for tone in result["tones"] if tone["backed_off"]]:
        which = _listed(spared) if len(spared) < 4 else f"{len(spared)} lines"
        yield (
            f"Backed off from {which}, where more programme than tone would have gone. "
            "The default method takes them without that cost."
        )


def _about_denoising(result: Result) -> str | None:
    if not (denoised := result.get("denoised")):
        return None
    taken, fall = denoised["taken"], denoised["fall"]
    if taken is not None and fall >= _LEAST_FALL_DB:
        return f"the noise in the pauses fell {round(fall)} dB"
    if taken is None or taken < _NOTHING_TAKEN_DB:
        return "took hardly anything"
    return f"took noise that was {relative_level(taken)}"


def _about_noise(noise: dict[str, Any], result: Result) -> str:
    over = noise["level"] - result["programme_level"]
    subject = "What remains" if "action" in result else "The rest"
    if over > -_ALL_NOISE_DB:
        return f"{subject if result['sources'] else 'The sound'} is steady {noise['kind']}"
    subject = subject if result["sources"] else "The noise"
    return f"{subject} in the pauses is {noise['kind']}, {relative_level(over)}"


def _about_range(low: float, high: float, duration: float) -> str:
    text = f"--range is in Hz, so only {low:g} to {high:g} Hz was searched."
    return text + f" For seconds, give --start {low:g} --end {high:g}." * (low < duration)


def _region_text(region: object) -> str:
    hz, at, times = str(region).partition("@")
    return f"{hz} Hz" + f" at {times}" * bool(at)


def _listed(frequencies: list[float]) -> str:
    return ", ".join(f"{hz:.2f}" for hz in frequencies) + " Hz"
