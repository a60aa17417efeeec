"""Samples in and out, against libsndfile, SoX and ffmpeg."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from rtfilter import Error
from rtfilter.io.audio.formats import AudioFormat
from rtfilter.io.audio.rounding import Rounder
from rtfilter.io.audio.writer import create_audio
from tests.io.audio.builders import chunk, convert, ffmpeg, fmt, needs, noise, read, riff, run

PLAIN = ["PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"]
LOSSLESS = [
    *(("wav", "WAV", subtype, "FILE") for subtype in ["PCM_U8", *PLAIN]),
    *(("WAV", "WAV", subtype, "BIG") for subtype in ["PCM_16", "PCM_24", "FLOAT"]),
    *(("wav", kind, subtype, "FILE") for kind in ("WAVEX", "RF64") for subtype in PLAIN[1:4]),
    *(("aif", "AIFF", subtype, "FILE") for subtype in ["PCM_S8", *PLAIN]),
    ("aiff", "AIFF", "PCM_16", "LITTLE"),
    *(("Flac", "FLAC", subtype, "FILE") for subtype in ["PCM_S8", "PCM_16", "PCM_24"]),
    *((kind.lower(), kind, "PCM_24", "FILE") for kind in ("W64", "CAF", "AU")),
]


@pytest.mark.parametrize(("extension", "container", "subtype", "endian"), LOSSLESS)
def test_lossless_formats_come_back_exactly(tmp_path, extension, container, subtype, endian):
    source, output = tmp_path / f"in.{extension}", tmp_path / f"out.{extension}"
    signal = 2 * noise(22_001, 3)
    signal[:2] = [[-1], [1]]
    soundfile.write(source, signal, 44100, subtype, endian, container)
    expected = soundfile.read(source)[0]
    assert np.array_equal(read(source)[0], expected)
    assert convert(source, output).clipped == 0
    assert np.array_equal(soundfile.read(output)[0], expected)
    assert (soundfile.info(output).subtype, soundfile.info(output).samplerate) == (subtype, 44100)
    assert output.read_bytes()[:4] == source.read_bytes()[:4]


@pytest.mark.parametrize("tag", [6, 7])
def test_every_companded_code_survives(tmp_path, tag):
    source = tmp_path / "in.wav"
    source.write_bytes(riff(fmt(bits=8, tag=tag), chunk(b"data", bytes(range(256)))))
    convert(source, tmp_path / "out.wav")
    assert np.array_equal(soundfile.read(tmp_path / "out.wav")[0], soundfile.read(source)[0])


@pytest.mark.parametrize("mask", [None, 4])
@pytest.mark.parametrize("storage", ["top", "bottom", "bottom, sign extended"])
def test_24_bits_in_4_bytes(tmp_path, storage, mask):
    # The silence first means that the start of the file cannot tell which it is.
    values = np.array([0] * 70_000 + [-96, 23052, 8388607, -8388608], "<i4")
    stored = {"top": values << 8, "bottom": values & 0xFFFFFF}.get(storage, values)
    source = tmp_path / "in.wav"
    source.write_bytes(riff(fmt(bits=24, width=4, mask=mask), chunk(b"data", stored.tobytes())))
    convert(source, tmp_path / "out.wav")
    assert np.array_equal(soundfile.read(tmp_path / "out.wav")[0], values / 2**23)


def test_padding_that_fits_no_convention_is_refused(tmp_path):
    source = tmp_path / "in.wav"
    source.write_bytes(riff(fmt(bits=24, width=4), chunk(b"data", bytes(range(1, 17)))))
    with pytest.raises(Error, match="24-bit samples in 4 bytes"):
        read(source)


def test_64_channels_and_an_awkward_name(tmp_path):
    soundfile.write(tmp_path / "in.wav", noise(99, 64), 8000)
    # Only Linux takes a name that is not Unicode, and Windows takes neither a new line nor a star.
    oddities = {"linux": "\udcff\n*", "win32": "雑[1]"}.get(sys.platform, "\n*")
    name = f"-{oddities} é%d.flac.WAV"
    convert(tmp_path / "in.wav", tmp_path / name)
    assert np.array_equal(read(tmp_path / name)[0], soundfile.read(tmp_path / "in.wav")[0])


@pytest.mark.parametrize(
    ("subtype", "name", "expected"),
    [
        ("PCM_U8", "x.flac", "PCM_S8"),
        ("ULAW", "x.flac", "PCM_16"),
        ("IMA_ADPCM", "x.wav", "PCM_16"),
        ("PCM_24", "x.aiff", "PCM_24"),
    ],
)
def test_the_nearest_subtype_that_loses_nothing(tmp_path, subtype, name, expected):
    soundfile.write(tmp_path / "in.wav", noise(), 8000, subtype)
    convert(tmp_path / "in.wav", tmp_path / name)
    assert soundfile.info(tmp_path / name).subtype == expected
    assert np.array_equal(read(tmp_path / name)[0], soundfile.read(tmp_path / "in.wav")[0])


@pytest.mark.parametrize("name", ["x.mp3", "x.ogg", "x.opus"])
def test_lossy_outputs_are_announced_and_keep_length_and_alignment(tmp_path, name):
    signal = 0.4 * np.sin(np.arange(70_001) ** 1.3 / 300)
    soundfile.write(tmp_path / "in.wav", signal, 48000)
    assert "lossy" in convert(tmp_path / "in.wav", tmp_path / name).warnings[0]
    whole = soundfile.read(tmp_path / name)[0]
    assert np.std(whole - signal) < 0.02
    assert np.array_equal(read(tmp_path / name)[0][:, 0], whole)


@pytest.mark.parametrize(
    ("name", "rate", "channels", "reason"),
    [
        ("x.flac", 8000, 9, "at most 8 channels"),
        ("x.mp3", 96000, 1, "96000 Hz"),
        ("x.opus", 44100, 1, "44100 Hz"),
        ("x.xyz", 8000, 1, "which format"),
    ],
)
def test_outputs_that_cannot_hold_the_audio(tmp_path, name, rate, channels, reason):
    with (
        pytest.raises(Error, match=reason),
        create_audio(tmp_path / name, AudioFormat(rate=rate, channels=channels)),
    ):
        pass
    assert not list(tmp_path.iterdir())


@given(st.lists(st.floats(-3, 3), min_size=1), st.sampled_from([8, 16, 24, 32]))
def test_rounding_is_to_nearest_and_never_wraps(values, bits):
    subtype = "PCM_S8" if bits == 8 else f"PCM_{bits}"
    rounder = Rounder(AudioFormat(rate=8000, channels=1, subtype=subtype))
    result = rounder(np.array(values)[:, None])[:, 0]
    full = 2 ** (bits - 1)
    nearest = [round(value * full) for value in values]
    limited = [min(max(value, -full), full - 1) for value in nearest]
    assert list(result >> 8 * result.itemsize - bits) == limited
    assert rounder.clipped == sum(a != b for a, b in zip(nearest, limited, strict=True))


def test_dither_only_when_the_depth_falls_and_never_in_silence(tmp_path):
    step = 2.0**-15
    signal = np.r_[np.zeros(1000), np.full(20_000, 0.25 * step)]
    soundfile.write(source := tmp_path / "in.wav", signal, 8000, "PCM_24")
    output = tmp_path / "out.wav"

    def written(**options):
        convert(source, output, **options)
        return soundfile.read(output)[0] / step

    dithered = written(subtype="16")
    assert not dithered[:1000].any()
    assert dithered[1000:].mean() == pytest.approx(0.25, abs=0.02)
    assert dithered[1000:].std() == pytest.approx(0.5, abs=0.02)
    assert not written(subtype="16", dither=False).any()
    assert written()[1000:].std() == 0 < written(dither=True)[1000:].std()


@pytest.mark.parametrize("name", ["take.wav", "take.aiff"])
def test_a_recording_is_readable_at_each_flush_and_after_an_interruption(tmp_path, name):
    path, stored = tmp_path / name, AudioFormat(rate=8000, channels=2)
    with pytest.raises(KeyboardInterrupt), create_audio(path, stored, in_place=True) as writer:
        writer.write(noise(100))
        writer.flush()
        assert soundfile.info(path).frames == 100
        writer.write(noise(50))
        raise KeyboardInterrupt
    assert soundfile.info(path).frames == 150


@needs("sox")
def test_big_endian_extensible_from_sox(tmp_path):
    soundfile.write(tmp_path / "in.wav", noise(), 8000, "PCM_24")
    run("sox", tmp_path / "in.wav", "-B", tmp_path / "big.wav")
    assert np.array_equal(read(tmp_path / "big.wav")[0], soundfile.read(tmp_path / "in.wav")[0])


@needs("ffmpeg", "flac")
def test_12_bit_flac(tmp_path):
    values = np.random.default_rng(0).integers(-2048, 2048, 5000).astype("<i2")
    source = tmp_path / "in.wav"
    source.write_bytes(riff(fmt(bits=12, mask=4), chunk(b"data", (values << 4).tobytes())))
    run("flac", "-s", source)
    convert(tmp_path / "in.flac", tmp_path / "out.flac")
    assert np.array_equal(soundfile.read(tmp_path / "out.flac")[0], values / 2048)


@needs("ffmpeg")
def test_lossless_m4a_both_ways(tmp_path):
    soundfile.write(tmp_path / "in.wav", noise(), 8000, "PCM_24")
    ffmpeg("-i", tmp_path / "in.wav", "-c:a", "alac", tmp_path / "a:b.m4a")
    assert convert(tmp_path / "a:b.m4a", tmp_path / "out.m4a").warnings == []
    decoded = np.frombuffer(ffmpeg("-i", tmp_path / "out.m4a", "-f", "f64le", "-"))
    assert np.array_equal(decoded.reshape(-1, 2), soundfile.read(tmp_path / "in.wav")[0])


@needs("ffmpeg")
def test_a_video_keeps_its_picture_and_its_sync(tmp_path):
    soundfile.write(tmp_path / "in.wav", np.r_[np.zeros(8000), 0.9, np.zeros(8000)], 16000)
    picture = "-f", "lavfi", "-i", "testsrc=d=1:s=32x32:r=5"
    source, output = tmp_path / "in.mp4", tmp_path / "out.mp4"
    ffmpeg(*picture, "-itsoffset", 0.3, "-i", tmp_path / "in.wav", "-c:v", "mpeg4", source)
    convert(source, output)

    def video_and_click_time(path):
        on_the_clock = "-af", "aresample=async=1:min_hard_comp=0:first_pts=0"
        sound = np.frombuffer(ffmpeg("-i", path, *on_the_clock, "-f", "f64le", "-"))
        return ffmpeg("-i", path, "-an", "-c", "copy", "-f", "m4v", "-"), sound.argmax() / 16000

    video, click = video_and_click_time(output)
    assert video == video_and_click_time(source)[0] != b""
    assert click == pytest.approx(0.8, abs=0.003)


def test_without_ffmpeg_the_message_names_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    (tmp_path / "in.m4a").write_bytes(b"\0\0\0\x20ftypM4A " + bytes(99))
    with pytest.raises(Error, match="ffmpeg were on the PATH"):
        read(tmp_path / "in.m4a")
    soundfile.write(tmp_path / "in.wav", noise(), 8000)
    with pytest.raises(Error, match="would use ffmpeg"):
        convert(tmp_path / "in.wav", tmp_path / "out.m4a")


@needs("ffmpeg")
@pytest.mark.skipif("RTFILTER_RECORDINGS" not in os.environ, reason="needs RTFILTER_RECORDINGS")
def test_public_sample_files(tmp_path):
    paths = sorted(Path(os.environ["RTFILTER_RECORDINGS"], "formats").iterdir())
    assert paths
    for path in paths:
        convert(path, output := tmp_path / path.name)
        samples, audio = read(path)
        assert np.array_equal(soundfile.read(output, always_2d=True)[0], samples)
        assert set(audio.metadata.chunks) <= set(read(output)[1].metadata.chunks)
