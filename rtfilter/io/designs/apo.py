"""Equalizer APO's configuration text, which REW and AutoEq also write.

Equalizer APO passes over whatever it cannot read. Here a command is followed, or refused by its
name and line, so that no filter goes missing unnoticed.
"""

import re
from itertools import product
from pathlib import Path

from rtfilter import routing
from rtfilter.design.paths import signal_paths
from rtfilter.errors import Error
from rtfilter.filter import MAX_SECTIONS
from rtfilter.io.designs.apo_conditions import CONDITIONALS, Conditions
from rtfilter.io.designs.apo_filters import (
    NUMBER,
    equalizer_lines,
    filter_entries,
    line_from_table,
    plain_words,
)
from rtfilter.io.designs.channels import Channel, read_channel
from rtfilter.io.designs.design import USUAL_RATE, Design, Entry
from rtfilter.io.designs.export import Chain, Export, by_channels, runs_as_taps
from rtfilter.io.designs.impulse import find_named
from rtfilter.io.designs.places import at, note
from rtfilter.io.text import read_text

MAX_INCLUDE_DEPTH = 16
_MAX_LINES = 64 * MAX_SECTIONS  # with those of the included files
_MAX_LINE = 2**20  # room for a GraphicEQ with a point at every hertz
_MAX_CHARACTERS = 8 * _MAX_LINE
_FIRST_VIRTUAL = 101  # channels that Copy invents are numbered clear of any device's

_FOLLOWED = "filter|preamp|convolution|graphiceq|include|channel|delay|copy"
_OTHERS = "device|stage|eval|if|elseif|else|endif|vstplugin|loudnesscorrection"
_COMMAND = re.compile(rf"({_FOLLOWED}|{_OTHERS})(?:(?<=filter)[ \t]*+\d*+)?[ \t]*+:", re.I)
# Words such as "Channel:" and "Filter:" also head tables of taps, so their values must fit too.
_SURE_SIGN = re.compile(
    r"^[ \t\xa0]*+(?:filter[ \t\xa0]*+\d*+[ \t]*+:[ \t\xa0]*+o(?:n|ff)\b|filter settings file"
    r"|(?:preamp|convolution|graphiceq|include|vstplugin|loudnesscorrection|eval)[ \t]*+:"
    r"|if[ \t]*+:[ \t(]*+samplerate|copy[ \t]*+:.*=|number\s++enabled\s++control\s++type)",
    re.I | re.M,
)
_ANY_COMMAND = re.compile(rf"^[ \t#]*+{_COMMAND.pattern}", re.I | re.M)
_COEFFICIENTS = re.compile(r"^[ \t\"\[]*+[-+]?\.?\d[-+\d.,;e \t\"\]]*+$|\bb0 *+=", re.I | re.M)
_REW_HEADING = re.compile(r"(filter settings file|room eq v|dated:|notes:|equali[sz]er:)", re.I)
_TABLE_HEADER = re.compile(r"number\s++enabled\s++control\s++type", re.I)
_TABLE_ROW = re.compile(r"\d++\s++(true|false)\s", re.I)
_LIKE_A_FILTER = re.compile(rf"\bfc ?\d|^({_FOLLOWED})\b.*\d|^\d.*\d$|\bgain\b.*\d ?db\b", re.I)
_RATE_NOTE = re.compile(r"# Coefficients for (\d{1,9}(?:\.\d{1,17})?) Hz", re.I)


def is_equalizer_text(text: str) -> bool:
    if _SURE_SIGN.search(text):
        return True
    return not _COEFFICIENTS.search(text) and bool(_ANY_COMMAND.search(text))


def read_equalizer(path: Path, text: str, design: Design, rate: float | None) -> None:
    _Reader(design, rate or USUAL_RATE).read(path, text)


class _Reader:
    def __init__(self, design: Design, rate: float) -> None:
        self._design, self._rate = design, rate
        self._open: list[Path] = []  # the file being read, after those that include it
        self._selected: list[list[Channel]] = [[]]  # a filter gets an entry for each; [] is all
        self._virtual: dict[str, int] = {}
        self._held: Entry = {}  # the rate that an export noted for its coefficients
        self._device = ""
        self._lines = self._characters = 0

    def read(self, path: Path, text: str) -> None:
        self._lines += text.count("\n") + 1
        self._characters += len(text)
        if self._lines > _MAX_LINES or self._characters > _MAX_CHARACTERS:
            raise Error(f"It is longer than the limit of {MAX_SECTIONS:,} filters needs.")
        self._open.append(path)
        selected, in_heading, header = self._selected, False, list[str]()
        conditions = Conditions(self._rate)  # an If holds to the end of its own file
        for number, raw in enumerate(text.split("\n"), 1):
            line = re.sub(r"(?<!\d)\xa0|\xa0(?!\d)", " ", raw).strip()
            if noted := _RATE_NOTE.match(line):
                self._held = {"rate": float(noted[1])}
            if not line or line.startswith(("#", "//")):
                continue
            if _TABLE_HEADER.match(line):
                header = line.split()
                continue
            if header and _TABLE_ROW.match(line):
                line = f"Filter: {line_from_table(header, line)}"
            # REW's heading runs on into free text, such as the name of the measurement.
            in_heading = not _COMMAND.match(line) and (in_heading or bool(_REW_HEADING.match(line)))
            if not in_heading or re.search(r"(?i)\bfc\b.*\bhz\b", line[:200]):
                with at(f"line {number}"):
                    self._follow(line, conditions)
        self._open.pop()
        self._selected = selected  # a Channel line holds to the end of its own file

    def _follow(self, line: str, conditions: Conditions) -> None:
        if len(line) > _MAX_LINE:
            raise Error(f"It is longer than the limit of {_MAX_LINE:,} characters.")
        command = _COMMAND.match(line)
        name, rest = (command[1], line[command.end() :].strip()) if command else ("", line)
        if name.lower() in CONDITIONALS:
            conditions.follow(name, plain_words(rest))
        elif conditions.hold and command:
            self._obey(name, rest)
        elif conditions.hold:
            if re.match(r"\w++ ?\d*+ ?:(?!//)", line) or _LIKE_A_FILTER.search(line[:200]):
                raise Error(f"{line[:40]!r} is not a command. Correct it, or put # before it.")
            if not re.fullmatch(r"(?i)\w*_\S*|generic|extended|\W*", line[:200]):  # a table's title
                note(f"{line[:40]!r} is not a command, and is passed over.")

    def _obey(self, command: str, rest: str) -> None:
        name = command.lower()
        if "`" in rest.partition("#")[0]:
            raise Error("An expression in backticks cannot be imported. Write its value.")
        if name == "include":
            self._include(rest)
        elif name == "channel":
            self._select(rest)
        elif name == "copy":
            self._design.add_mix(self._sums(plain_words(rest)))
        elif name == "device":
            self._choose_device(rest)
        elif name != "stage" or not {"pre-mix", "post-mix"} & set(plain_words(rest).split()):
            for entry, channels in product(self._entries(command, rest), self._selected):
                self._design.add(entry | ({"channels": channels} if channels else {}))

    def _entries(self, command: str, rest: str) -> list[Entry]:
        name, words = command.lower(), plain_words(rest)
        if name == "filter":
            entries = filter_entries(rest)
            return [one | self._held if one["type"] == "coefficients" else one for one in entries]
        if name == "preamp":
            if not (match := re.fullmatch(rf"({NUMBER})(?: ?db)?", words)):
                raise Error("A preamp is written like 'Preamp: -6 dB'.")
            return [{"type": "gain", "gain": float(match[1])}]
        if name == "delay":
            if not (match := re.fullmatch(rf"({NUMBER}) ?(ms|samples?)", words)):
                raise Error("A delay is written like 'Delay: 2.5 ms' or 'Delay: 120 samples'.")
            unit = "milliseconds" if match[2] == "ms" else "samples"
            return [{"type": "delay", unit: float(match[1])}]
        if name == "graphiceq":
            return _graphic(rest)
        if name == "convolution":
            file = self._design.relative(find_named(self._open[-1].parent, rest))
            return [{"type": "coefficients", "file": file, "true_stereo": False}]
        raise Error(
            f"{command} cannot be imported. Preamp, Filter, GraphicEQ, Convolution, Delay, "
            "Channel, Copy, Include and If can. Put # before it, and before the lines it turns off."
        )

    def _include(self, name: str) -> None:
        path = find_named(self._open[-1].parent, name)
        if any(path.resolve() == each.resolve() for each in self._open):
            cycle = " includes ".join(each.name for each in (*self._open, path))
            raise Error(f"Include makes a cycle: {cycle}. Remove one of those lines.")
        if len(self._open) > MAX_INCLUDE_DEPTH:
            raise Error(f"Includes nest deeper than the limit of {MAX_INCLUDE_DEPTH}.")
        self._design.files.append(path)
        with at(path.name):
            self.read(path, read_text(path))

    def _select(self, rest: str) -> None:
        names = rest.partition("#")[0].lower().replace(",", " ").replace(";", " ").split()
        if not names:
            raise Error("Channel names no channel. Write, for one, 'Channel: L' or 'Channel: all'.")
        if "all" in names:
            self._selected = [[], list(self._virtual.values())] if self._virtual else [[]]
        else:
            self._selected = [[self._channel(name) for name in names]]

    def _channel(self, name: str) -> Channel:
        return self._virtual[name] if name in self._virtual else read_channel(name.upper())

    def _choose_device(self, rest: str) -> None:
        pattern = " ".join(rest.lower().split())
        if pattern in ("all", self._device):
            return
        if self._device:
            raise Error(
                "Device names a second device, and its filters would be added to the first one's. "
                "Copy the lines for one device into a file of their own."
            )
        self._device = pattern
        note(f"Device is passed over: the filters for {rest[:60]!r} are used.")

    def _sums(self, words: str) -> dict[Channel, dict[Channel, float]]:
        """Copy: L=0.5*L+0.5*R R=-6dB*L. A target that no device has is a new, virtual channel."""
        sums: dict[Channel, dict[Channel, float]] = {}
        for assignment in re.sub(r" ?([=+*]) ?", r"\1", words).split():
            target, _, expression = assignment.partition("=")
            terms: dict[Channel, float] = {}
            for term in re.split(r"(?<!\de)\+", expression):
                if re.fullmatch(r"-?0(\.0*)?", term):
                    continue
                match = re.fullmatch(rf"(?:({NUMBER})(db)?\*)?(\w+)", term)
                if not match or not target or abs(float(match[1] or 1)) > 1000:
                    raise Error(f"Copy cannot use {assignment[:40]!r}. Write like L=0.5*L+0.5*R.")
                factor, source = float(match[1] or 1), self._channel(match[3])
                terms[source] = terms.get(source, 0) + (10 ** (factor / 20) if match[2] else factor)
            try:
                sums[self._channel(target)] = terms
            except Error:
                sums[self._virtual.setdefault(target, _FIRST_VIRTUAL + len(self._virtual))] = terms
        return sums


def _graphic(text: str) -> list[Entry]:
    text = text.partition("#")[0].lower().replace("−", "-")
    words = re.sub(r"hz|db|;|,(?!\d)", " ", text).replace(",", ".").split()
    points = [point.split() for point in re.sub("hz|db", "", text).split(";")]
    paired = len(words) % 2 == 0 and all(len(point) % 2 == 0 for point in points)
    if not paired or not all(re.fullmatch(NUMBER, word) for word in words):
        raise Error("GraphicEQ takes pairs of Hz and dB, like 'GraphicEQ: 20 -3; 1000 0'.")
    hz, gains = ([float(word) for word in words[start::2]] for start in (0, 1))
    return [{"type": "graphic", "frequencies": hz, "gains": gains}] if words else []


def apo_text(export: Export) -> str:
    groups: dict[str, Chain] = {
        " ".join(str(channel + 1) for channel in channels): chain
        for channels, chain in by_channels(export.filters).items()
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
        lines += [line for one in chain if not runs_as_taps(one) for line in equalizer_lines(one)]
        # Equalizer APO takes an FIR only from a sound file.
        if firs := [each.on_channels(None) for each in chain if runs_as_taps(each)]:
            lines.append(f"Convolution: {export.response_file(firs, 'Equalizer APO').name}")
    lines += [f"Copy: {' '.join(sums)}"] * bool(sums)
    title = f"# Coefficients for {export.rate} Hz: set the device to that rate."
    return "\n".join([title, *(lines or ["Preamp: 0 dB"]), ""])
