"""What ffmpeg can write comes through `apply bypass` on the same speakers, at the same time, level
and length, as ffmpeg decodes it.

A seeded sample of the matrix runs by default, and all of it with RTFILTER_ROUND_TRIPS=all.
"""

import io
import os
import random
from typing import NamedTuple

import numpy as np
import pytest
import soundfile
from scipy.signal import chirp, correlate
from scipy.signal.windows import tukey

import rtfilter as rt
from tests.io.audio.builders import chunk, chunks_in, ffmpeg, fmt, needs, riff

pytestmark = needs("ffmpeg", "ffprobe")

# The last packet of AC-3 and MP2 is then nearly full, so that a delay pushes sound out of it.
RATE, FRAMES, MARKER_FRAMES = 48_000, 36_811, 12_000
# Bypass would copy a lossy file, and a change of level makes it encode.
HEADROOM_DB = 0.5
SPEAKERS = ["FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR"]
MASKS = {"mono": 0x4, "stereo": 0x3, "2.1": 0xB, "3.0": 0x7, "4.0": 0x107, "quad": 0x33}
MASKS |= {"5.0": 0x37, "5.1": 0x3F, "5.1(side)": 0x60F, "6.1": 0x70F, "7.1": 0x63F}
MASKS |= {"7.1(wide)": 0xFF}

FRONT = "mono stereo"
ANY = " ".join(MASKS)
SOME = "stereo quad 5.1(side)"
XIPH = f"{FRONT} 3.0 quad 5.0 5.1 6.1 7.1"
ALAC = f"{FRONT} 3.0 4.0 5.0 5.1 7.1(wide)"
AAC = f"{FRONT} 2.1 3.0 4.0 quad 5.0 5.1 7.1"
DOLBY = f"{FRONT} 2.1 3.0 4.0 quad 5.1(side)"
LITTLE = "pcm_u8 pcm_s16le pcm_s32le pcm_f32le pcm_f64le pcm_alaw pcm_mulaw"
BIG = "pcm_s8 pcm_s16be pcm_s32be pcm_f32be pcm_f64be pcm_alaw pcm_mulaw"

# Extensions, codecs and layouts.
SOURCES = [
    ("wav w64", LITTLE, SOME),
    ("aiff caf au mov", BIG, "stereo"),
    ("aiff caf mov", "pcm_s16le", SOME),
    ("caf mov mka avi", "pcm_f32le pcm_s32le", "stereo 5.1"),
    ("wav w64 caf mov", "pcm_s24le", ANY),
    ("aiff", "pcm_s24be", ANY),
    ("avi mka", "pcm_u8 pcm_s16le pcm_s24le pcm_f64le pcm_alaw", "mono 5.1"),
    ("wav w64", "adpcm_ima_wav adpcm_ms", FRONT),
    ("aiff caf mov", "adpcm_ima_qt", FRONT),
    ("flac mka", "flac", ANY),
    ("oga mp4", "flac", "stereo quad 5.1(side) 7.1"),
    ("wv", "wavpack", ANY),
    ("mka", "wavpack", SOME),
    ("mka", "truehd", "stereo 5.1"),
    ("m4a caf", "alac", ALAC),
    ("m2ts", "pcm_bluray", "mono stereo 3.0 4.0 quad 5.0 5.1(side)"),
    ("ts", "s302m", "stereo"),
    ("mpg", "pcm_s16be", "stereo"),
    ("ogg webm", "libvorbis", XIPH),
    ("opus webm", "libopus", XIPH),
    ("mp4 ts", "libopus", "stereo 5.1"),
    ("m4a aac", "aac", AAC),
    ("mka mov ts avi", "aac", "stereo 5.1"),
    ("ac3", "ac3", DOLBY),
    ("mp4 mka ts avi mpg", "ac3", "stereo 5.1(side)"),
    ("mp4 mka ts", "eac3", "stereo 5.1(side)"),
    ("mp3 mka mp4 avi wav", "libmp3lame", FRONT),
    ("mp2 mpg ts mka", "mp2", FRONT),
    ("mka", "dca", "stereo 5.0 5.1(side)"),
    ("mka", "wmav2", FRONT),
]
# Low and high, in kbit/s a channel.
BITRATES = {"libvorbis": (48, 128), "libopus": (24, 96), "aac": (48, 128), "ac3": (48, 96)}
BITRATES |= {"eac3": (48, 128), "libmp3lame": (24, 160), "mp2": (48, 192), "dca": (192, 256)}
BITRATES |= {"wmav2": (48, 96)}

# The layouts that each cannot hold, and so must refuse.
OUTPUTS = dict.fromkeys(["wav", "w64", "aiff", "caf", "flac", "wv", "mka", "mov", "avi"], "")
OUTPUTS |= dict.fromkeys(["m4a", "mp4"], "")
OUTPUTS |= dict.fromkeys(["ogg", "opus", "webm"], "2.1 4.0 7.1(wide)")
OUTPUTS |= {"ac3": "6.1 7.1 7.1(wide)", "ts": "7.1(wide)"}
OUTPUTS |= dict.fromkeys(["aac", "mpg"], "6.1 7.1(wide)")
OUTPUTS |= dict.fromkeys(["mp3", "mp2"], ANY.removeprefix(FRONT))
# These cannot say where the sound ends within the last packet.
PADDED = ("aac", "ac3", "mp2", "mpg", "ts", "avi", "mka", "m4a", "mp4", "mov")
LONGEST_PACKET = 2048
# In samples. At low bitrates these turn the phase a little.
SLACK = {"OPUS": 4, "AAC": 1}


class Case(NamedTuple):
    source: str
    codec: str
    layout: str
    kbits: int
    output: str

    def __str__(self):
        return "-".join(map(str, self))


def matrix():
    """Every source into its own container and into another; every layout into every container."""
    chance = random.Random(0)
    for extensions, codecs, layouts in SOURCES:
        for source in extensions.split():
            for codec in codecs.split():
                for layout in layouts.split():
                    for kbits in BITRATES.get(codec, [0]):
                        yield Case(source, codec, layout, kbits, source)
                    fit = [name for name in OUTPUTS if layout not in OUTPUTS[name].split()]
                    other = chance.choice([name for name in fit if name != source])
                    yield Case(source, codec, layout, kbits, other)
    for output in OUTPUTS:
        for layout in MASKS:
            yield Case("wav", "pcm_s16le", layout, 0, output)


def cases():
    everything = list(dict.fromkeys(matrix()))
    if os.environ.get("RTFILTER_ROUND_TRIPS") == "all":
        return everything
    hard = [
        Case("w64", "pcm_f32le", "stereo", 0, "w64"),
        Case("flac", "flac", "5.1(side)", 0, "opus"),
        Case("ogg", "libvorbis", "7.1", 48, "flac"),
        Case("wav", "pcm_s16le", "5.1(side)", 0, "webm"),
        Case("wav", "pcm_s16le", "6.1", 0, "webm"),
        Case("wav", "pcm_s16le", "5.1(side)", 0, "m4a"),
        Case("wav", "pcm_s16le", "quad", 0, "mka"),
        Case("wav", "pcm_s16le", "4.0", 0, "ogg"),
        Case("caf", "alac", "5.1", 0, "aiff"),
        Case("mp3", "libmp3lame", "stereo", 24, "mp3"),
        Case("oga", "flac", "stereo", 0, "oga"),
        Case("wav", "pcm_s16le", "stereo", 0, "mp2"),
        Case("aac", "aac", "stereo", 128, "aac"),
        Case("mka", "dca", "5.1(side)", 256, "mka"),
        Case("mka", "wmav2", "stereo", 96, "mka"),
        Case("m2ts", "pcm_bluray", "stereo", 0, "m2ts"),
    ]
    return list(dict.fromkeys(hard + random.Random(1).sample(everything, 12)))


def speakers(mask):
    """A lone pair of surrounds is called side by some codecs, and back by others."""
    names = [name for bit, name in enumerate(SPEAKERS) if mask >> bit & 1]
    return names if "BL" in names else [{"SL": "BL", "SR": "BR"}.get(n, n) for n in names]


def markers(layout):
    """A sweep for each speaker, in a band and at a time of its own."""
    time = np.arange(MARKER_FRAMES) / RATE
    names = speakers(MASKS[layout])
    # Noise fills more than one Ogg page. In a file of only one, ffmpeg misplaces the end.
    sound = np.random.default_rng(0).normal(0, 0.005, (FRAMES, len(names)))
    for channel, name in enumerate(names):
        place = SPEAKERS.index(name)
        band = (40, 100) if name == "LFE" else (300 + 300 * place, 550 + 300 * place)
        sweep = 0.3 * chirp(time, band[0], time[-1], band[1]) * tukey(len(time), 0.3)
        sound[3000 + 1100 * place :][: len(sweep), channel] += sweep
    return sound


def make(case, folder):
    sound = markers(case.layout)
    header = fmt(sound.shape[1], RATE, 32, tag=3, mask=MASKS[case.layout])
    (plain := folder / "markers.wav").write_bytes(
        riff(header, chunk(b"data", sound.astype("<f4").tobytes()))
    )
    bitrate = ["-b:a", f"{case.kbits * sound.shape[1]}k"] * bool(case.kbits)
    more = ["-page_duration", 100_000] * (case.source == "ogg")
    more += ["-mapping_family", 1] * (case.codec == "libopus" and sound.shape[1] > 2)
    source = folder / f"in.{case.source}"
    ffmpeg("-i", plain, "-c:a", case.codec, *bitrate, *more, "-strict", "experimental", source)
    return source


def decoded(path):
    """Each speaker's samples."""
    ffmpeg("-i", path, "-c:a", "pcm_f32le", plain := path.with_name("decoded.wav"))
    content = plain.read_bytes()
    sound, rate = soundfile.read(io.BytesIO(content), always_2d=True)
    assert rate == RATE
    mask = int.from_bytes(dict(chunks_in(content))[b"fmt "][20:24], "little")
    mask = mask or MASKS[FRONT.split()[sound.shape[1] - 1]]
    return dict(zip(speakers(mask), sound.T, strict=True))


def level_tolerance(result, lossy, speaker):
    """In dB. libvorbis rounds the level of a pure tone coarsely, and most of all in 5.1's LFE."""
    if result["output_subtype"] == "VORBIS":
        return 2 if speaker == "LFE" else 1.2
    return 0.6 if lossy else 0.05


@pytest.mark.parametrize("case", cases(), ids=str)
def test_round_trip(case, tmp_path):
    source, output = make(case, tmp_path), tmp_path / f"out.{case.output}"
    (result,) = rt.process_files(source, output, design="bypass", headroom=HEADROOM_DB)
    if case.layout in OUTPUTS.get(case.output, "").split():
        assert "Write a .wav" in result["error"]
        assert "channels" in result["error"] or "speakers" in result["error"]
        assert not output.exists()
        return
    assert result["error"] is None
    before, after = decoded(source), decoded(output)
    assert set(after) == set(before)
    lossy = any("is lossy" in text for text in result["warnings"])
    if case.output == case.source and not case.kbits and "adpcm" not in case.codec:
        assert not lossy
    padded = case.output in PADDED or (case.output, result["output_subtype"]) == ("webm", "VORBIS")
    padding = LONGEST_PACKET if lossy and padded else 3 * (case.output == "mpg")
    for name, sent in before.items():
        got = after[name]
        longer = len(got) - len(sent)
        likeness = correlate(got, sent) / (sent @ sent)
        # An LFE sweep has a broad peak, which any coding moves.
        slack = 8 if name == "LFE" and lossy else SLACK.get(result["output_subtype"], 0)
        late = int(likeness.argmax()) - (len(sent) - 1)
        level = 20 * np.log10(likeness.max()) + HEADROOM_DB
        found = f"{name} is {late} samples late, {longer} longer and {level:.2f} dB louder"
        assert abs(late) <= slack, found
        assert 0 <= longer <= padding, found
        assert abs(level) < level_tolerance(result, lossy, name), found
