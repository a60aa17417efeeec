import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtfilter as rt
from rtfilter.keywords import in_python
from rtfilter.tones.model.regions import Region, parse_region


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1k", (1000, 1000, 0, math.inf)),
        ("900-1100", (900, 1100, 0, math.inf)),
        ("1k@2:10-2:25", (1000, 1000, 130, 145)),
        ("900-1100@130-145", (900, 1100, 130, 145)),
        (" 0.9 kHz – 1100Hz @ 1:00:00.5 - ", (900, 1100, 3600.5, math.inf)),
        ("50,5", (50.5, 50.5, 0, math.inf)),
    ],
)
def test_the_notation(text, expected):
    assert parse_region(text) == Region(*expected)


@given(*[st.integers(1, 10**8)] * 4)
def test_a_region_is_read_as_it_is_written(low, width, start, length):
    region = Region(low / 1000, (low + width) / 1000, start / 1000, (start + length) / 1000)
    assert parse_region(str(region)) == region


@given(st.text("0123456789-@:.,ek –", max_size=14))
def test_any_text_is_a_sound_region_or_a_usage_error(text):
    try:
        region = parse_region(text)
    except rt.Error as error:
        assert isinstance(error, ValueError)
    else:
        assert 0 <= region.low <= region.high < math.inf and 0 <= region.start < region.end


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"add": "1100-900"}, "backwards"),
        ({"add": "2:10-2:25"}, "its times follow an @"),
        ({"keep": "1k@5-2"}, "does not end after it starts"),
        ({"start": 2, "end": 1}, "does not end after it starts"),
        ({"learn": "2-1"}, "does not end after it starts"),
        ({"add": "5k"}, "nothing from 4000 Hz up"),
        ({"keep": "5k-6k"}, "nothing from 4000 Hz up"),
        ({"add": "1k@0:10-0:12"}, "after the audio ends"),
        ({"start": "1:00"}, "the audio ends at 0:02"),
        ({"learn": "10-12"}, "the audio ends at 0:02"),
        ({"tones": "50,60"}, "could mean 50.60 Hz"),
        ({"tones": [50], "frame_size": 512}, "frame_size .* which tones skips"),
        ({"order": 4}, 'Add method="fir" or method="iir"'),
    ],
)
def test_errors_name_the_cause_and_no_flag(options, message):
    with pytest.raises(rt.Error, match=message) as refusal:
        rt.clean([0.0] * 16000, 8000, **options)
    assert "--" not in str(refusal.value)


def test_a_file_name_that_looks_like_a_flag_stays_as_it_is():
    name = "take --force 2.wav"
    message = f"{name} clipped. Use --headroom 3.6 or --skip-existing, and --range."
    expected = f"{name} clipped. Use headroom=3.6 or skip_existing=True, and frequency_range."
    assert in_python(message, [name]) == expected
