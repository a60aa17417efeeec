"""Files whose headers are wrong about their length, and files past 4 GiB."""

import struct
from functools import partial

import numpy as np
import pytest
import soundfile

from rtfilter import Error
from rtfilter.io.audio import uncompressed
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.reader import open_audio
from tests.io.audio.builders import chunk, convert, ffmpeg, fmt, needs, noise, read, riff

VALUES = np.arange(-500, 500, dtype="<i2")


@pytest.mark.parametrize("claimed", [0, 2002, 10**6, 0x7FFFF000, 0xFFFFFFFF])
def test_a_recorder_that_lost_power(tmp_path, claimed):
    source = tmp_path / "in.wav"
    header = b"RIFF\0\0\0\0WAVE" + fmt() + b"data" + struct.pack("<I", claimed)
    source.write_bytes(header + VALUES.tobytes() + b"\1")
    assert len(read(source)[1].warnings) == 1
    convert(source, tmp_path / "out.wav")
    assert np.array_equal(soundfile.read(tmp_path / "out.wav", dtype="int16")[0], VALUES)


def test_chunks_after_an_empty_data_chunk_are_not_audio(tmp_path):
    (path := tmp_path / "in.wav").write_bytes(
        riff(fmt(), chunk(b"data", b""), chunk(b"note", b"ab"))
    )
    with pytest.raises(Error, match="holds no audio"):
        read(path)


def test_bytes_that_no_chunk_accounts_for_are_reported(tmp_path):
    (path := tmp_path / "in.wav").write_bytes(riff(fmt(), chunk(b"data", b"abcd")) + b"\1" * 40)
    assert "last 40 bytes" in read(path)[1].warnings[0]


def test_a_missing_pad_byte(tmp_path):
    unpadded = chunk(b"note", b"odd")[:-1]
    (path := tmp_path / "in.wav").write_bytes(
        riff(fmt(), unpadded, chunk(b"data", VALUES.tobytes()))
    )
    assert np.array_equal(read(path)[0][:, 0] * 32768, VALUES)


@pytest.fixture
def flac_file(tmp_path):
    soundfile.write(path := tmp_path / "in.flac", noise(60_000), 8000)
    return path, bytearray(path.read_bytes()), soundfile.read(path)[0]


def test_flac_of_unknown_length(flac_file):
    path, content, expected = flac_file
    content[22:26] = bytes(4)
    path.write_bytes(content)
    samples, audio = read(path)
    assert np.array_equal(samples, expected)
    assert audio.warnings == []


def test_a_cut_flac_is_used_and_a_damaged_one_refused(flac_file):
    path, content, expected = flac_file
    path.write_bytes(content[: len(content) // 2])
    samples, audio = read(path)
    assert len(samples) > 25_000
    assert np.array_equal(samples, expected[: len(samples)])
    assert "cut short" in audio.warnings[0]
    content[90_000:90_050] = bytes(50)
    path.write_bytes(content)
    with pytest.raises(Error, match="damaged near"):
        read(path)


def test_cut_and_damaged_ogg(tmp_path):
    soundfile.write(path := tmp_path / "in.ogg", noise(60_000), 44100)
    content = path.read_bytes()
    path.write_bytes(content[:15_000])
    assert "cut short" in read(path)[1].warnings[0]
    path.write_bytes(content[:15_000] + bytes(9) + content[15_009:])
    assert "damaged" in read(path)[1].warnings[0]


@needs("ffmpeg")
def test_a_chain_of_ogg_recordings_is_read_to_its_end(tmp_path):
    for name in "ab":
        soundfile.write(tmp_path / f"{name}.ogg", noise(20_000), 44100)
    (path := tmp_path / "in.ogg").write_bytes(b"".join(p.read_bytes() for p in tmp_path.iterdir()))
    assert len(read(path)[0]) == pytest.approx(40_000, abs=1024)


@needs("ffmpeg")
def test_a_variable_rate_mp3_without_a_length_header(tmp_path):
    loud_then_quiet = np.r_[noise(9000, 1)[:, 0], 0.1 * np.sin(np.arange(90_000) / 9)]
    soundfile.write(tmp_path / "in.wav", loud_then_quiet, 44100)
    ffmpeg("-i", tmp_path / "in.wav", "-q:a", 2, "-write_xing", 0, path := tmp_path / "in.mp3")
    expected = np.frombuffer(ffmpeg("-i", path, "-f", "f64le", "-"))
    np.testing.assert_allclose(read(path)[0][:, 0], expected, atol=1e-5)


def test_joined_and_cut_mp3s(tmp_path):
    soundfile.write(path := tmp_path / "in.mp3", noise(40_000), 44100)
    content, first = path.read_bytes(), soundfile.read(path)[0]
    path.write_bytes(content * 2)
    joined = read(path)[0]
    assert 80_000 <= len(joined) < 85_000
    assert np.array_equal(joined[:40_000], first)
    path.write_bytes(content[: len(content) // 2])
    samples, audio = read(path)
    assert len(samples) > 15_000
    assert np.array_equal(samples, first[: len(samples)])
    assert "cut short" in audio.warnings[0]


def sparse(path, header, size):
    with path.open("wb") as file:
        file.write(header)
        file.truncate(len(header) + size)


@pytest.mark.parametrize("expected", [None, 2**30 + 5])
def test_a_wav_turns_into_rf64_past_4_gib(tmp_path, expected):
    frames = 2**30 + 5
    header = partial(uncompressed.header, AudioFormat(rate=48000, channels=2), expected=expected)
    assert len(header(0, b"", 0)) == len(header(frames, b"", 0))
    assert header(2**30 - 99, b"", 0).startswith(b"RIFF")
    sparse(path := tmp_path / "big.wav", header(frames, b"", 0), 4 * frames)
    assert (soundfile.info(path).format, soundfile.info(path).frames) == ("RF64", frames)
    with open_audio(path) as audio:
        assert (audio.frames, audio.warnings) == (frames, [])


def test_a_length_that_wrapped_at_4_gib_is_mended(tmp_path):
    sparse(path := tmp_path / "big.wav", riff(fmt(), chunk(b"data", b"", size=10)), 2**32 + 10)
    with open_audio(path) as audio:
        assert audio.frames == 2**31 + 5


def test_an_aiff_past_4_gib_is_refused():
    target = AudioFormat(rate=48000, channels=2, container="AIFF")
    with pytest.raises(Error, match="4 GiB"):
        uncompressed.header(target, 2**30, b"", 0, None)


@pytest.mark.parametrize(
    ("description", "reason"),
    [
        (fmt(channels=65), "65 channels"),
        (fmt(channels=0), "0 channels"),
        (fmt(rate=4_000_000_000), "sample rate"),
        (fmt(rate=0), "sample rate"),
        (fmt(bits=4000), "4000-bit"),
        (chunk(b"fmt ", bytes(16), size=0xFFFFFFF0), "damaged"),
        (fmt() + chunk(b"LIST", b"", size=0xFFFFFFF0), "no data chunk"),
        (fmt() + chunk(b"many", b"") * 10_001, "limit"),
    ],
    ids=range(8),
)
def test_absurd_headers_are_refused(tmp_path, description, reason):
    (path := tmp_path / "in.wav").write_bytes(riff(description, chunk(b"data", bytes(512))))
    with pytest.raises(Error, match=reason):
        read(path)


@pytest.mark.parametrize(
    ("rate", "channels", "subtype", "reason"),
    [
        (48000, 1, "PCM_16", r"at 0\.50 s: from 44100 Hz, 1 channel, 16 bits to 48000 Hz"),
        (37123, 1, "PCM_16", "to 37123 Hz"),
        (44100, 2, "PCM_16", "to 44100 Hz, 2 channels"),
        (44100, 1, "PCM_24", "24 bits"),
        (44100, 1, "PCM_16", "joined end to end"),
    ],
)
def test_a_flac_that_changes_part_way_is_refused(tmp_path, rate, channels, subtype, reason):
    soundfile.write(first := tmp_path / "a.flac", noise(22_050, 1), 44100)
    soundfile.write(second := tmp_path / "b.flac", noise(9000, channels), rate, subtype)
    rest = second.read_bytes()
    if "joined" not in reason:
        rest = rest[rest.index(b"\xff\xf8", 42) :]
    first.write_bytes(first.read_bytes() + rest)
    with pytest.raises(Error, match=reason):
        read(first)


def understate(content, container):
    """Make the header claim a quarter of the audio."""
    marker, after, code = {
        "WAV": (b"data", 4, "<I"),
        "RF64": (b"ds64", 16, "<Q"),
        "W64": (b"data", 16, "<Q"),
        "AIFF": (b"SSND", 4, ">I"),
        "CAF": (b"data", 4, ">Q"),
        "AU": (b".snd", 8, ">I"),
        "FLAC": (b"fLaC", 22, ">I"),
    }[container]
    at = content.index(marker) + after
    struct.pack_into(code, content, at, struct.unpack_from(code, content, at)[0] // 4)
    return content


@pytest.mark.parametrize(
    ("container", "subtype"),
    [
        *((each, "PCM_16") for each in ("WAV", "RF64", "W64", "AIFF", "CAF", "AU", "FLAC")),
        ("WAV", "PCM_U8"),
        ("WAV", "IMA_ADPCM"),
    ],
)
def test_a_header_that_was_last_updated_early(tmp_path, cli, container, subtype):
    soundfile.write(path := tmp_path / "in.wav", noise(32_000), 8000, subtype, format=container)
    expected = soundfile.read(path)[0]
    path.write_bytes(understate(bytearray(path.read_bytes()), container))
    samples, audio = read(path)
    assert np.array_equal(samples, expected)
    assert ["true length" in text for text in audio.warnings] == [True]
    cli("apply", "bypass", path, "-o", output := tmp_path / "out.wav")
    assert np.array_equal(soundfile.read(output)[0], expected)


@pytest.mark.parametrize("start", [b"", b"abcd\2\0\0\0", bytes(70_000)], ids=range(3))
def test_unstated_audio_ends_where_the_chunks_begin(tmp_path, start):
    stored, note = VALUES.tobytes() + start + VALUES.tobytes(), chunk(b"LIST", b"INFO")
    (path := tmp_path / "in.wav").write_bytes(riff(fmt(), chunk(b"data", stored, size=2000), note))
    convert(path, tmp_path / "out.wav")
    assert (tmp_path / "out.wav").read_bytes() == riff(fmt(), chunk(b"data", stored), note)


@pytest.mark.parametrize(
    "after",
    [bytes(4000), chunk(b"LIST", b"x" * 999, size=5000), b"ID3\3" + b"x" * 999],
    ids=["padding", "cut chunk", "tag"],
)
def test_what_follows_a_true_length_is_not_audio(tmp_path, after):
    (path := tmp_path / "in.wav").write_bytes(riff(fmt(), chunk(b"data", VALUES.tobytes())) + after)
    assert np.array_equal(read(path)[0][:, 0] * 32768, VALUES)


@pytest.mark.parametrize(("rate", "bitrate"), [(48000, 32_000), (22050, 8000), (8000, 8000)])
def test_an_mp3_with_frames_too_small_for_its_header_keeps_its_time(tmp_path, rate, bitrate):
    signal = 0.4 * np.sin(np.arange(20_001) ** 1.2 / 100)
    soundfile.write(tmp_path / "in.wav", signal, rate)
    convert(tmp_path / "in.wav", output := tmp_path / "out.mp3", bitrate=bitrate)
    assert np.std(soundfile.read(output)[0] - signal) < 0.03
    assert str(read(output)[1].bitrate()) == f"{bitrate // 1000} kbit/s, constant"
