"""Damaged and oversized input: only rt.Error may come out, and in little memory."""

import contextlib
import json
import random
import re
import shutil
import subprocess
import sys

import pytest

import rtfilter as rt
from rtfilter.io.designs.tables import read_curve
from rtfilter.quantities import parse_frequency

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

ODD_VALUES = [
    *("0", "-1", "1", "2", "0.5", "4000", "3999.9999999", "1e-9", "1e-320", "1e30", "1e308"),
    *("nan", "-inf", "9" * 400, "true", '""', '"free"', '"1,5"', "1979-05-27", "٣", "²"),
    *("[]", "[[]]", "[0]", "[0, 0]", "[[1, 2], [3]]", '["a"]', "{}", "[{}]", "{ a = 1 }"),
]
ODD_BYTES = [
    b"\0",
    b"\xff\xfe",
    b"\n",
    b"\r",
    b"\t",
    *(bytes([byte]) for byte in b" ,;.\"'[]=:#-e"),
]
VALUE = re.compile(r"-?\d[\d.e-]*|\"[^\"]*\"|\[[^\[\]a-z]*\]|true")


def mutated(text, chance):
    """Mostly one value swapped for an odd one, which gets past the syntax; else damaged bytes."""
    if chance.random() < 0.7:
        start, end = chance.choice(list(VALUE.finditer(text))).span()
        return (text[:start] + chance.choice(ODD_VALUES) + text[end:]).encode()
    content = bytearray(text.encode())
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(content) + 1)
        content[start : start + chance.choice([0, 1, 1, 8])] = chance.choice([b"", *ODD_BYTES])
    return bytes(content)


def load(path):
    return rt.load_design(path, 8000)


@pytest.mark.parametrize(
    ("name", "read", "trials"),
    [
        ("recipes.toml", load, 25),
        ("specs.toml", load, 4),
        ("coefficients.toml", load, 50),
        ("equalizer.txt", load, 500),
        ("taps.txt", load, 300),
        ("curve.csv", read_curve, 500),
    ],
)
def test_mutated_files(samples, tmp_path, name, read, trials):
    path, chance = shutil.copytree(samples, tmp_path / "samples") / name, random.Random(name)
    head, *entries = path.read_text().split("[[filter]]")
    refused = []
    for text in [f"[[filter]]{entry}" for entry in entries] + [head] * (trials > 4):
        for _ in range(trials):
            path.write_bytes(mutated(text, chance))
            try:
                read(path)
            except rt.Error:
                refused.append(True)
            else:
                refused.append(False)
    assert 0 < sum(refused) < len(refused)


def test_mutated_quantities():
    chance = random.Random(0)
    for _ in range(2000):
        with contextlib.suppress(rt.Error):
            text = mutated("1,234.5e1 kHz", chance).decode(errors="replace")
            assert abs(parse_frequency(text)) < float("inf")


def entry(kind, keys):
    return f'[[filter]]\ntype = "{kind}"\n{keys}\n'


LONGEST = '{ type = "moving-average", length = 1048576 },'
OVERSIZED = {
    "bytes.toml": lambda: "#" * (32 * 2**20 + 1),
    "values.toml": lambda: entry("coefficients", f"rate = 8000\ntaps = [{'0,' * 2**22}]"),
    "tables.toml": lambda: "[[filter]]\n" * 10**6,
    "filters.toml": lambda: entry("gain", "gain = 0") * 1025,
    "length.toml": lambda: entry("moving-average", "length = 1e12"),
    "lengths.toml": lambda: entry("moving-average", "length = 1048576") * 1000,
    "followed.toml": lambda: entry("curve", f"length = 9\nfollow = [{LONGEST * 1000}]"),
    "harmonics.toml": lambda: entry("notch", "frequency = 1e-3\nharmonics = 1e9"),
    "order.toml": lambda: entry("lowpass", "cutoff = 100\norder = 1e6"),
    "transition.toml": lambda: entry("lowpass", "passband = 100\nstopband = 100.000001"),
    "nested.toml": lambda: "format = " + "[" * 60_000,
    "dotted.toml": lambda: "a" + ".a" * 10**6 + " = 1",
    "number.toml": lambda: "format = " + "1" * 10**7,
    "nested.yml": lambda: "filters:\n" + "- " * 10**6,
    "taps.txt": lambda: "0\n" * 2**22,
    "row.txt": lambda: "0;" * (2**20 + 1),
    "equalizer.txt": lambda: "Preamp: 0 dB\n" * 10**6,
    "iir.txt": lambda: "Filter: ON IIR Order 2 Coefficients" + " 11" * 10**6,
}
UNDER_A_CAP = """
import json, os, resource, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
import rtfilter as rt
for path in sys.argv[1:]:
    try:
        rt.load_design(path, 8000)
    except rt.Error as error:
        print(json.dumps(str(error)))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_input_past_the_limits_is_refused_under_a_memory_cap(saved):
    paths = [saved(text(), name) for name, text in OVERSIZED.items()]
    run = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, *paths], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    for path, line in zip(paths, run.stdout.splitlines(), strict=True):
        path.unlink()
        assert re.search(r"limit|must be 1 to|too deeply", json.loads(line).removeprefix(str(path)))
