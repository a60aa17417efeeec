"""LiveStream and its native callback, on a sound card that the test clocks."""

from dataclasses import asdict

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import rtfilter as rt
from benchmarks.rooms import Room
from benchmarks.sound_servers import wait_until
from rtfilter.live.display import Panel
from rtfilter.live.player import resampled
from rtfilter.structures.catalogue import STRUCTURES

RATE = 8000
FADE = RATE // 25
TAPS = signal.firwin(31, 1000, fs=RATE)
LOWPASS = rt.Filter.from_taps(TAPS, RATE)
NOISE = np.random.default_rng(0).uniform(-0.3, 0.3, (2 * RATE, 2)).astype(np.float32)
MONO = NOISE[:, 0]


def sine(hz, seconds, amplitude=0.5):
    return amplitude * np.sin(2 * np.pi * hz * np.arange(round(seconds * RATE)) / RATE)


def gain(value):
    return rt.Filter.from_taps([value], RATE)


def assert_no_click(output, samples):
    """A cut at a peak would make a step of many times the sine's own."""
    assert np.abs(np.diff(output[:, 0])).max() < 1.2 * np.abs(np.diff(samples)).max()


@pytest.mark.parametrize("structure", STRUCTURES)
def test_every_structure_matches_scipy_in_blocks_of_any_size(opened, card, structure):
    lowpass, (b, a) = rt.Filter.from_taps(TAPS, 16000), (TAPS, 1)
    if structure in ("parallel", "lattice"):
        b, a = signal.ellip(4, 1, 40, 0.3)
        lowpass = rt.Filter.from_ba(b, a, 16000)
    with opened(lowpass, structure=structure, input="headset", output="headset") as stream:
        output = card.exchange(NOISE, sizes=(128, 1, 2000, 37))
        assert stream.summary()["structures"] == [structure]
    expected = signal.lfilter(b, a, NOISE, axis=0)
    np.testing.assert_allclose(output[2 * FADE :], expected[2 * FADE :], atol=1e-6)


def test_a_mono_microphone_feeds_both_speakers_past_the_end_of_the_rings(opened, card):
    samples = np.tile(MONO, 5)
    with opened(LOWPASS):
        output = card.exchange(samples, sizes=(300,))
    assert np.array_equal(output[:, 0], output[:, 1])
    np.testing.assert_allclose(output[FADE:, 0], signal.lfilter(TAPS, 1, samples)[FADE:], atol=1e-6)


def test_start_and_stop_are_faded_and_the_duration_is_exact(opened, card):
    with opened(duration=0.5) as stream:
        assert not stream.wait(0)
        output = card.exchange(np.full(RATE, 0.5))[:, 0]
        assert stream.wait()
    assert stream.summary()["frames"] == RATE // 2
    assert output[RATE // 4] == 0.5
    assert not output[RATE // 2 :].any()
    assert np.abs(np.diff(output, prepend=0)).max() < 1 / FADE


def test_bypass_and_removed_only_are_crossfaded(opened, card):
    samples, outputs = sine(51, 2), []
    filtered = signal.lfilter(0.25 * TAPS, 1, samples)
    removed = np.roll(samples, len(TAPS) // 2) - filtered
    with opened([LOWPASS, gain(0.25)]) as stream:
        for monitor, part, expected in zip(
            ("filtered", "bypass", "removed", "filtered"),
            np.split(np.arange(len(samples)), [4040, 8040, 12040]),
            (filtered, samples, removed, filtered),
            strict=True,
        ):
            stream.monitor = monitor
            outputs.append(card.exchange(samples[part]))
            np.testing.assert_allclose(outputs[-1][-999:, 0], expected[part][-999:], atol=1e-6)
    assert_no_click(np.concatenate(outputs), samples)


def test_a_new_design_starts_warm_and_is_crossfaded(opened, card):
    samples = sine(50, 4)
    with opened() as stream:
        before = card.exchange(samples[: 3 * RATE + 40])
        stream.set_design("hum50")
        after = card.exchange(samples[3 * RATE + 40 :])
    assert np.abs(after[FADE:]).max() < 1e-3  # from rest, this notch would ring for a second
    assert_no_click(np.concatenate([before, after]), samples)


def test_a_saved_design_is_reloaded_and_a_broken_one_is_not(opened, card, tmp_path, caplog):
    def passes(hz):
        return np.abs(card.exchange(sine(hz, 0.5))[-999:]).max() > 0.25

    file = tmp_path / "notch.toml"
    text = 'format = 1\n[[filter]]\ntype = "notch"\nwidth = 20\nfrequency = {}\n'
    file.write_text(text.format(500))
    with opened(file) as stream:
        assert (passes(500), passes(1200)) == (False, True)
        file.write_text(text.format(1200))
        wait_until(lambda: stream.summary()["reloads"], "the reload")
        assert (passes(500), passes(1200)) == (True, False)
        file.write_text(text.format("500\nwidht = 3"))
        wait_until(lambda: "widht" in caplog.text, "the warning")
        assert "widht" in stream.summary()["design_error"]
        assert (passes(500), passes(1200)) == (True, False)
        file.write_text(text.format(500))
        wait_until(lambda: stream.summary()["reloads"] == 2, "the mended file")
        assert stream.summary()["design_error"] is None


def test_the_output_is_finite_and_within_full_scale(opened, card):
    samples = MONO.copy()
    samples[1000:1004] = np.nan, np.inf, -np.inf, 3e38
    with opened(gain(8)) as stream:
        output = card.exchange(samples)[:, 0]
        summary = stream.summary()
    expected = (8 * np.nan_to_num(samples.astype(float), posinf=0, neginf=0)).clip(-1, 1)
    np.testing.assert_allclose(output[FADE:], expected[FADE:], atol=1e-6)
    assert summary["clipped_output"] == np.sum(np.abs(output) == 1)
    assert summary["clipped_input"] == 3


def test_flagged_blocks_are_counted_once_the_device_has_settled(opened, card):
    with opened() as stream:
        card.exchange(MONO[:128], flags=1)
        card.exchange(MONO)
        card.exchange(MONO[:384], flags=2 | 4)
        card.exchange(MONO[:128], flags=16)  # priming is no fault
        summary = stream.summary()
    assert summary["dropouts"] == 3
    assert {name: count for name, count in summary["faults"].items() if count} == {
        "input_overflows": 3,
        "output_underflows": 3,
    }


def test_latency_counts_both_devices_and_the_design(opened):
    with opened(LOWPASS) as stream:
        assert stream.summary()["latency_ms"] == pytest.approx(4 + 6 + 15 / 8)


def feed(card, stream, samples):
    """Half a second at a time, and no faster than the search takes it."""
    automatic, outputs = stream._cleaning.automatic, []
    look, looked, period = automatic._look, [], automatic._watcher.frames_to_look
    automatic._look = lambda: looked.append(look())
    for number, part in enumerate(samples.reshape(-1, period), 1):
        outputs.append(card.exchange(part))
        wait_until(lambda number=number: len(looked) >= number, "the search")
    return np.concatenate(outputs)[:, 0]


HUM = sum(sine(50.02 * k, 3, 0.05 / k) for k in range(1, 6))
HUMMING = (HUM + np.resize(MONO, len(HUM)) / 1000).astype(np.float32)


def test_auto_converges_on_exactly_what_live_cleaner_gives(opened, card):
    with opened(auto=True) as stream:
        output = feed(card, stream, HUMMING)
        assert [tone.harmonic for tone in stream.tones] == [1, 2, 3, 4, 5]
    assert np.array_equal(output[-999:], rt.LiveCleaner(RATE).process(HUMMING)[-999:])
    assert output[-999:].std() < HUM.std() / 100
    assert_no_click(output[:, None], HUMMING)


def test_a_howl_is_notched_in_the_callback_and_its_notch_is_shown(opened, card):
    room, quiet = Room(RATE, 1), np.resize(MONO, RATE // 2) / 100
    with opened(content="speech") as stream:
        for _ in range(8):
            output = room.play(lambda block: card.exchange(block)[:, 0].astype(float), quiet, 2)
        wait_until(lambda: stream.notches, "the search")
        notch = min(stream.notches, key=lambda notch: abs(notch.frequency - room.howl_hz))
        assert asdict(notch) in stream.summary()["notches"]
        lines = [line.plain for line in Panel(stream).draw(200, 30).renderables]
    assert output.std() < 2 * quiet.std()
    assert notch.frequency == pytest.approx(room.howl_hz, abs=notch.width / 2)
    assert any(f"{notch.frequency:.0f} Hz -{notch.depth:.0f} dB" in line for line in lines)


@pytest.mark.parametrize("method", ["notch", "iir", "fir"])
def test_auto_can_swap_in_designed_filters(opened, card, method):
    whistle = sine(1234, 4.5, 0.1) + np.resize(MONO, 9 * RATE // 2) / 1000
    with opened(auto=True, method=method) as stream:
        feed(card, stream, whistle[: 7 * RATE // 2])
        output = card.exchange(whistle[7 * RATE // 2 :])
        assert stream.summary()["structures"]
    assert output[-RATE // 2 :].std() < whistle.std() / 20


def test_a_file_is_played_whole_and_recorded(opened, card, tmp_path):
    sf.write(tmp_path / "in.wav", NOISE, RATE, "FLOAT")
    with opened(LOWPASS, file=tmp_path / "in.wav", record=tmp_path / "out.wav") as stream:
        output = card.exchange(np.zeros((3 * RATE, 2)))
        assert stream.wait()
    recorded, rate = sf.read(tmp_path / "out.wav")
    assert (rate, recorded.shape) == (RATE, NOISE.shape)
    np.testing.assert_allclose(recorded, output[: len(NOISE)], atol=1e-6)
    expected = signal.lfilter(TAPS, 1, NOISE, axis=0)
    np.testing.assert_allclose(recorded[FADE:-FADE], expected[FADE:-FADE], atol=1e-6)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 3000), max_size=9), st.sampled_from([8000, 11025, 44100, 96000]))
def test_resampling_keeps_a_sine_however_the_file_is_cut(cuts, rate):
    blocks = np.split(np.sin(2000 * np.pi * np.arange(3000) / rate)[:, None], sorted(cuts))
    output = np.concatenate(list(resampled(iter(blocks), rate, 48000)))[:, 0]
    assert len(output) == -(-3000 * 48000 // rate)
    expected = np.sin(2000 * np.pi * np.arange(len(output)) / 48000)
    np.testing.assert_allclose(output[400:-400], expected[400:-400], atol=1e-4)


def test_a_recording_is_finished_when_the_block_raises(opened, card, tmp_path):
    with pytest.raises(KeyError), opened(output="none", record=tmp_path / "out.flac") as stream:
        card.exchange(MONO)
        raise KeyError
    recorded, _ = sf.read(tmp_path / "out.flac")
    assert len(recorded) == stream.summary()["frames"]
    np.testing.assert_allclose(recorded[FADE : len(MONO)], MONO[FADE:], atol=1e-6)


@pytest.mark.parametrize("name", ["take.wav", "take.aiff", "take.flac"])
def test_a_recording_can_be_read_while_it_grows(opened, card, tmp_path, name):
    def readable():
        copy.write_bytes((tmp_path / name).read_bytes())
        return copy.stat().st_size > RATE and RATE < sf.info(copy).frames <= len(MONO)

    copy = tmp_path / f"copy-{name}"
    with opened(record=tmp_path / name):
        card.exchange(MONO, sizes=(len(MONO),))
        wait_until(readable, "the header")
    recorded, _ = sf.read(copy)
    np.testing.assert_allclose(recorded[FADE:], MONO[FADE : len(recorded)], atol=1e-6)


def test_a_disk_that_stalls_for_longer_than_the_ring_loses_nothing(opened, card, tmp_path):
    with opened(record=tmp_path / "out.wav") as stream, stream.rig.recorder._lock:
        recorder = stream.rig.recorder
        for _ in range(6):
            card.exchange(MONO, sizes=(len(MONO),))
            wait_until(
                lambda: recorder._gathered == stream.rig.path.position, "the ring to be read"
            )
        assert recorder._writer.frames == 0
    recorded, samples = sf.read(tmp_path / "out.wav")[0], np.tile(MONO, 6)
    np.testing.assert_allclose(recorded[FADE : len(samples)], samples[FADE:], atol=1e-6)


def test_an_overrun_costs_a_gap_and_not_the_timing(opened, card, tmp_path, caplog):
    samples = np.tile(MONO, 6)
    with opened(record=tmp_path / "out.wav"):
        card.exchange(samples, sizes=(len(samples),))
    recorded, _ = sf.read(tmp_path / "out.wav")
    assert "fell behind" in caplog.text
    np.testing.assert_allclose(recorded[10 * RATE : 12 * RATE], MONO, atol=1e-6)


def test_a_device_that_gives_up_is_opened_again(opened, card):
    with opened() as stream:
        card.stop()
        wait_until(lambda: stream.summary()["dropouts"], "the restart")
        assert len(card.streams) == 2
        assert np.array_equal(card.exchange(MONO)[FADE:, 0], MONO[FADE:])


def test_a_lost_device_raises_even_if_nobody_waits(card, monkeypatch):
    def refuse(*_, **__):
        raise card.PortAudioError("Device unavailable")

    with pytest.raises(rt.Error, match="Lost the sound device"), rt.LiveStream():
        monkeypatch.setattr(card, "_StreamBase", refuse)
        card.stop()


def test_a_recording_can_start_and_stop_while_the_stream_runs(opened, card, tmp_path):
    take = tmp_path / "take.flac"
    with opened() as stream:
        card.exchange(MONO[:3000])
        stream.rig.recorder.start(take)
        card.exchange(MONO[3000:9000])
        with pytest.raises(rt.Error, match="exists"):
            stream.rig.recorder.start(take)
        assert stream.summary()["recording"] == str(take)
        stream.rig.recorder.stop()
        card.exchange(MONO[9000:])
    assert stream.summary()["recording"] is None
    np.testing.assert_allclose(sf.read(take)[0], MONO[3000:9000], atol=1e-6)


def test_a_structure_that_is_spelled_another_way_takes_its_damping(opened):
    taps = rt.Filter.from_taps(np.ones(8) / 8, RATE)
    with opened(taps, structure="Frequency_Sampling", damping=0.5) as stream:
        assert stream.rig.design.how.arguments["damping"] == 0.5


def test_the_structure_can_be_set_while_the_stream_runs(opened, card):
    with opened("hum50", structure="cascade") as stream:
        with pytest.raises(rt.Error, match="FIR"):
            stream.set_design("hum50", structure="linear-phase")
        stream.set_design("hum50", structure="parallel")
        assert stream.summary()["structures"] == ["parallel"]
        with pytest.raises(rt.Error, match="auto=True"):
            stream.steer(keep=["1k"])
