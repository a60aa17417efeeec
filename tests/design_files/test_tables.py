import numpy as np
import pytest
from numpy.testing import assert_allclose

import rtfilter as rt
from rtfilter.io.designs.tables import read_curve
from rtfilter.quantities import parse_frequency, parse_level


@pytest.mark.parametrize(
    "text", ["1100", "1.1k", "1,1 kHz", " 1.1KHZ ", "1100Hz", "1 100", "1,100.0", "1.100,0", "11e2"]
)
def test_frequencies_as_typed(text):
    assert parse_frequency(text) == 1100


@pytest.mark.parametrize("text", ["", "k", "1,100", "1.2.3", "3 dB", "1e9999", "nan", True, [1]])
def test_what_is_no_frequency(text):
    with pytest.raises(rt.Error):
        parse_frequency(text)


def test_levels_as_typed():
    assert {parse_level(text) for text in ("-3.5", "−3,5 dB", "-3.5DB", -3.5)} == {-3.5}


@pytest.mark.parametrize(
    "text",
    [
        "100,0\n1500,-2.5\n",
        "Frequency (Hz),Gain (dB)\r\n100,0\r\n\r\n1500,-2.5\r\n,\r\n",
        "Room 2, left\n\nHz;dB\n100;0\n;\n1500;-2,5\n",
        "sep=;\n100;0\n1500;-2,5",
        '"100","0"\n"1500","-2,5"\n',
        "100 Hz\t0 dB\n1.5 kHz\t−2.5 dB\n",
        "frequency,gain dB,weight\n100,0,\n1500,-2.5,\n",
        "note;frequency;gain;remark\nlow;100;0;as is\n;1500;-2,5;\n",
        "gain,frequency\n(dB),(kHz)\n0,0.1\n-2.5,1.5\n",
        "100 0\n1500 -2,5\n",
        "gain,kHz\n0,0.1\n-2.5,1.5\n",
        f"frequency,amplitude\n100,1\n1500,{10 ** (-2.5 / 20)}\n",
        "* Measured with REW\n* Freq(Hz) SPL(dB) Phase(degrees)\n100.000 0.000 9\n1500.000 -2.5 4",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_curve_as_people_save_it(saved, text, encoding):
    columns = read_curve(saved(text.encode(encoding), "curve.csv"))
    assert_allclose(columns, [[100, 1500], [0, -2.5], [1, 1]], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("100,0\n1500,-2,5\n", "line 2: 3 values"),
        ("100,0\n1500,n/a\n", "line 2: expected a number"),
        ("100,n/a\n200,0\n1500,-2\n", "line 1: expected"),
        ("100 n/a\n200 0\n1500 -2\n", "line 1: expected"),
        ("100,0,1\n1500,-2,1\n", "no header"),
        ("100,0\n300,0\n200,0\n", "line 3: the frequencies must rise"),
        ("frequency,gain,weight\n100,,1\n200,,2\n", "no column is headed gain"),
        ("frequency,gain\n", "no rows of numbers"),
    ],
)
def test_an_unclear_curve_is_refused(saved, text, message):
    with pytest.raises(rt.Error, match=message):
        read_curve(saved(text, "curve.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n-0.25\n1e-3\n",
        "My taps\r\n\r\n0,5\r\n-0,25\r\n0,001\r\n",
        "[0.5, -0.25, 0.001]",
        "0.5 -0.25 0.001",
        "Null at 2000\n3 taps\n0.5\n-0.25\n0.001",
        "0,5;-0,25;1,0E-03",
        "0.5\r\r\n-0.25\r\r\n0.001\r\r\n",
        "0.5\n# the tail\n-0.25\n0.001\n\n\n",
        "[\n  0.5,\n  -0.25,\n  0.001\n]\n",
        "# taps\n0.5,\n-0.25,\n0.001",
        "n,tap\n0,0.5\n1,-0.25\n2,0.001\n",
    ],
)
def test_taps_as_people_save_them(saved, text):
    assert rt.load_design(saved(text, "taps.txt"), 8000)[0].taps.tolist() == [0.5, -0.25, 0.001]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("text", ["1", "0.5\n"])
def test_a_tiny_file_without_a_byte_order_mark(saved, text, encoding):
    (made,) = rt.load_design(saved(text.encode(encoding), "taps.txt"), 8000)
    assert made.taps.tolist() == [float(text)]


@pytest.mark.parametrize(
    "text", ["NaN\n0.5\n1", "tap\nn/a\n1", "0.5\n#N/A\n1", "#DIV/0!\n0.5", "0.5x\n1"]
)
def test_a_failed_tap_is_not_skipped_as_a_title_or_comment(saved, text):
    with pytest.raises(rt.Error, match=r"line \d: expected"):
        rt.load_design(saved(text, "taps.txt"), 8000)


@pytest.mark.parametrize(
    ("mark", "between"), [(".", "\n"), (",", "\n"), (".", ", "), (",", ";"), (".", ",\n")]
)
def test_a_long_list_of_taps_is_exact(saved, mark, between):
    taps = np.random.default_rng(0).normal(0, 0.01, 5000).tolist()
    text = "tap\n" + between.join(repr(tap).replace(".", mark) for tap in taps)
    assert rt.load_design(saved(text, "taps.csv"), 8000)[0].taps.tolist() == taps


@pytest.mark.parametrize("count", [2, 5000])
@pytest.mark.parametrize(("between", "empty"), [("\n", ""), ("\n", '""'), (";\n", ""), (",", "")])
def test_an_empty_cell_among_taps_is_refused(saved, count, between, empty):
    cells = ["0.123456789012345"] * count
    text = between.join([*cells[1:], empty, cells[0]])
    where = f"line 1: cell {count}" if between == "," else f"line {count}: this line"
    with pytest.raises(rt.Error, match=f"{where} is empty"):
        rt.load_design(saved(text, "taps.csv"), 8000)


@pytest.mark.parametrize("count", [2, 5000])
def test_an_empty_first_cell_is_refused(saved, count):
    with pytest.raises(rt.Error, match="line 2: this line is empty"):
        rt.load_design(saved("tap\n\n" + "0.123456789012345\n" * count, "taps.csv"), 8000)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_wide_text_that_cannot_be_told_from_bytes_is_refused(saved, encoding):
    text = "Фильтр" * 50 + "\n1\n2"
    with pytest.raises(rt.Error, match="UTF-16 with no byte-order mark"):
        rt.load_design(saved(text.encode(encoding), "taps.txt"), 8000)
