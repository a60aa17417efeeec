"""The second stage of live cleaning, which needs no search thread: notches, then moving sources."""

from typing import Any, Self

import numpy as np
from numba import carray
from numpy.typing import NDArray

from rtfilter.compiler.denormals import flush_denormals, restore_denormals
from rtfilter.compiler.jit import native
from rtfilter.compiler.memory import call, pointer
from rtfilter.compiler.routine import STAGE_KERNEL
from rtfilter.compiler.vector import LANES
from rtfilter.structures.spectra import RUN, response_spectra, twiddles
from rtfilter.tones.live.feedback import run_notches
from rtfilter.tones.live.layout import (
    FOLLOWER,
    FRAME_SECONDS,
    HARMONICS,
    LOUDEST,
    RING,
    TICK_SECONDS,
    TICKS_A_FRAME,
)
from rtfilter.tones.live.onsets import examine_frame
from rtfilter.tones.live.sources import SWITCH, update_sources
from rtfilter.tones.live.spectra import decibels
from rtfilter.tones.live.stages import Stage
from rtfilter.tones.live.steering import Notch, Steering
from rtfilter.tones.live.thresholds import RETURN_SECONDS, RETURN_SHARE
from rtfilter.tones.live.verdict import Verdict
from rtfilter.tones.model.kinds import Content
from rtfilter.tones.model.tone import Tone

_LISTED_SECONDS = 2.0  # so that a beep stays listed between its repeats
_SAME_LINE_HZ = 3.0
_BYTES = FOLLOWER.itemsize


@native(STAGE_KERNEL)
def follow_tones(address: int, source: Any, target: Any, frames: int) -> None:
    channels = carray(pointer(address, FOLLOWER), 1)[0].channels
    mode = flush_denormals()
    for channel in range(channels):
        follower = carray(pointer(address, FOLLOWER), channels)[channel]
        residual, tick, done = follower.residual, follower.tick, 0
        while done < frames:
            start = follower.position % tick
            stop = min(tick, start + frames - done)
            for n in range(start, stop):
                sample = source[(done + n - start) * channels + channel]
                residual[n] = sample if abs(sample) < LOUDEST else 0.0
            run_notches(follower, start, stop)
            for n in range(start, stop):
                index = (done + n - start) * channels + channel
                residual[n] -= follower.estimate[n]
                follower.ring[(follower.position + n - start) % RING] = residual[n]
                target[index] = residual[n] if abs(source[index]) < LOUDEST else source[index]
            follower.position += stop - start
            done += stop - start
            if stop == tick:
                call(follower.update_sources, (address + channel * _BYTES,))
                # Channels take turns, evenly spaced, so that one callback does not get every FFT.
                turn = channel * TICKS_A_FRAME // channels
                if (follower.position // tick + turn) % TICKS_A_FRAME == 0:
                    call(follower.examine_frame, (address + channel * _BYTES,))
    restore_denormals(mode)


class Follower(Stage):
    """Finds and removes by itself what cannot wait for a look. Each channel is on its own."""

    def __init__(self, rate: float, channels: int, *, position: int = 0) -> None:
        state = np.zeros(channels, FOLLOWER)
        super().__init__(follow_tones, state)
        frame = round(FRAME_SECONDS * rate)
        # At 48 and 96 kHz, shorten the window a little rather than double the FFT.
        size = 1 << (frame - frame // 50).bit_length()
        frame = min(frame, size)
        window = np.sin(np.pi * (np.arange(frame) + 0.5) / frame) ** 2 * 4 / frame
        # Where `fft` leaves each frequency shows in its transform of a delay of one sample.
        delay = response_spectra(np.array([[0.0, 1.0]]), size // 2).reshape(-1, 2, LANES)
        angles = np.arctan2(delay[:, 1], delay[:, 0]).ravel()
        order = np.argsort(np.abs(angles))
        self._tables = {
            "window": window,
            "twiddles": twiddles(size // 2),
            "places": (order // LANES * RUN + order % LANES).astype(np.int64),
        }
        self._spectra = np.zeros((channels, 3, size // 2), complex)
        state["position"], state["channels"], state["rate"] = position, channels, rate
        state["tick"] = 8 * round(TICK_SECONDS * rate / 8)
        state["frame"], state["size"] = frame, size
        state["update_sources"] = update_sources.address
        state["examine_frame"] = examine_frame.address
        for name, table in self._tables.items():
            state[name] = table.ctypes.data
        state["spectra"] = [spectra.ctypes.data for spectra in self._spectra]
        self.heed(Verdict())

    def steer(self, steering: Steering) -> None:
        state, rate = self._state, self._state["rate"][0]
        wishes = [(region, 1) for region in steering.named] + [(r, -1) for r in steering.keep]
        for number, (region, wish) in enumerate(wishes):
            state["regions"][:, number] = *region.band, region.start * rate, region.end * rate, wish
        state["region_count"], state["speech"] = len(wishes), steering.is_speech
        state["music"] = steering.content == Content.MUSIC
        state["leniency"] = 0.5 * np.log2(steering.sensitivity)

    def heed(self, verdict: Verdict) -> None:
        for name in "band_hz", "ceilings", "notes":
            self._state[name] = getattr(verdict, name)

    def hand_over(self, frequencies: list[float]) -> None:
        """Silence the sources that are mostly these lines, which an earlier stage now removes."""
        state = self._state[0]
        hertz = state["rate"] / (2 * np.pi * state["tick"])
        sources = self._state["sources"]
        lines = sources["harmonics"]
        hz = sources["speed"][..., None] * hertz * np.arange(1, HARMONICS + 1)
        taken = np.abs(hz[..., None] - frequencies).min(axis=-1) < _SAME_LINE_HZ
        powers = np.abs(lines["end"]) ** 2
        done = (powers * taken).sum(axis=-1) > 0.5 * powers.sum(axis=-1)
        sources["presence"][done] = -SWITCH
        for name in "before", "start", "end", "recent":
            lines[name][done] = 0

    def suspect(self, hz: float, powers: NDArray[np.float64]) -> None:
        """Watch for a howl beside a lone tone that an earlier stage has begun to subtract."""
        state = self._state
        loud = powers > RETURN_SHARE * state["programme"]
        state["suspect_hz"][loud], state["suspicion"][loud] = hz, RETURN_SECONDS
        state["suspect_level"][loud] = decibels(powers[loud])
        state["partials"]["age"][np.abs(state["partials"]["hz"] - hz) < _SAME_LINE_HZ] = 1

    def tones(self) -> list[Tone]:
        """A tone for each line that has sounded lately, in each channel."""
        tones = []
        for channel, state in enumerate(self._state):
            sources, rate = state["sources"], float(state["rate"])
            hertz = rate / (2 * np.pi * int(state["tick"]))
            silence = sources["off_ticks"] * TICK_SECONDS
            age = (state["position"] - sources["born"]) / rate
            listed = silence < np.minimum(age - 2 * TICK_SECONDS, _LISTED_SECONDS)
            for source in sources[listed & (sources["count"] > 0)]:
                lines = source["harmonics"][: source["count"]]
                pitch = float(source["speed"] * hertz)
                powers = np.maximum(np.abs(lines["expected"]) ** 2, lines["usual_power"])
                heard = (powers > 2 * np.minimum(lines["uncertainty"], lines["noise"])) & (
                    lines["kept"] == 0
                )
                tones += [
                    Tone(
                        frequency=k * pitch,
                        level=float(10 * np.log10(powers[k - 1])),
                        prominence=max(float(source["prominence"]), 0.0),
                        series=pitch if len(lines) > 1 else None,
                        harmonic=k if len(lines) > 1 else None,
                        start=int(source["born"]) / rate,
                        end=int(state["position"]) / rate,
                        channels=(channel,),
                        wander=float(k * hertz * np.sqrt(12 * source["speed_variance"])),
                    )
                    for k in (np.flatnonzero(heard) + 1).tolist()
                ]
        return tones

    def notches(self) -> list[Notch]:
        held = [
            Notch(
                frequency=float(notch["hz"]),
                depth=float(notch["depth"]),
                width=float(notch["width"]),
                channel=channel,
            )
            for channel, notches in enumerate(self._state["notches"])
            for notch in notches[notches["depth"] > 0]
        ]
        return sorted(held, key=lambda notch: notch.frequency)

    def copy(self) -> Self:
        twin = super().copy()
        twin._spectra = self._spectra.copy()
        twin._state["spectra"] = [spectra.ctypes.data for spectra in twin._spectra]
        return twin
