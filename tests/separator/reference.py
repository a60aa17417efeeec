"""The separator in plain NumPy and double floats, on whole signals, from the stored weights."""

from importlib.resources import files

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit

from rtfilter.separator.cues import EDGES

with files("rtfilter.separator").joinpath("weights.npz").open("rb") as file:
    WEIGHTS = {name: values.astype(float) for name, values in np.load(file).items()}


def cues_of(spectra):
    """From (channels, frames, bins) to (frames, 192, 8)."""

    def cells(products):
        whole = np.zeros((spectra.shape[1], 513), products.dtype)
        whole[:, : products.shape[2]] = products.sum(axis=0)
        return np.add.reduceat(whole[:, :512], EDGES[:-1], axis=1)

    bins = min(spectra.shape[2] - 1, 512)
    z, k = spectra[..., :bins], np.arange(bins)
    before = np.pad(z, ((0, 0), (1, 0), (0, 0)))[:, :-1]
    overlaps = cells((z * (spectra[..., abs(k - 1)] + spectra[..., k + 1]).conj()).real)
    combs = np.cos(2 * np.pi * np.outer(np.arange(24, 168) / 12_000, np.arange(96) * 31.25))
    loudness = smooth = mean = floor = last = periodicity = 0
    frames = zip(cells(abs(z) ** 2), cells(z * before.conj() * (-1) ** k), overlaps, strict=True)
    cues = []
    for count, (power, turn, overlap) in enumerate(frames, 1):
        total = min(power.mean(), 1e3 * loudness or np.inf)
        loudness += max(1 / count, 1 / 200) * (total - loudness)
        power = power + 1e-9 * loudness
        smooth += max(1 / count, 0.4) * (power - smooth)
        level, smooth_level = np.log(power), np.log(smooth)
        mean += max(1 / count, 1 / 100) * (level - mean)
        pace = np.maximum(count**-2, np.where(smooth_level < floor, 1 / 8, 1 / 150))
        floor += pace * (smooth_level - floor)
        turn, size = turn / (abs(turn) + 1e-3 * power), (power / loudness) ** 0.25
        peaks = (size * np.clip((level - floor) / 3, 0, 1))[:96]
        periodicity += 0.7 * (combs @ peaks / (peaks.sum() + 1e-3) - periodicity)
        strength = np.maximum(periodicity, 0)
        cues.append(
            [
                (level - np.log(loudness) + 5) / 5,
                np.minimum(size, 3) - 0.4,
                (level - mean) / 2.5,
                (level - floor - 1) / 3,
                (smooth_level - floor - 1.5) / 3,
                0.7 * (turn * np.conj(last)).real,
                1.5 * overlap / (power + abs(overlap)) + 0.5,
                np.pad(4 * strength**5 @ combs / (np.sum(strength**4) + 1e-6), (0, 96)),
            ]
        )
        last = turn
    return np.transpose(cues, (0, 2, 1))


def normal(x):
    return x / np.sqrt(np.mean(x**2, axis=-1, keepdims=True) + 1e-4)


def linear(x, name, index):
    return x @ WEIGHTS[name][index] + WEIGHTS[f"{name}_bias"][index]


def block(x, index):
    drive, pace, gate = (linear(normal(x), f"blocks.{n}", index) for n in ("drive", "pace", "gate"))
    states = [0]
    for target, share in zip(drive, 0.5 + 0.5 * pace / np.hypot(1, pace), strict=True):
        states.append((1 - share) * states[-1] + share * target)
    x = x + (states[1:] * gate.clip(0)) @ WEIGHTS["blocks.recall"][index]
    shared, own = (linear(normal(x), f"blocks.{n}", index).clip(0) for n in ("share", "own"))
    mixed = np.einsum("pqc,tqc->tpc", WEIGHTS["blocks.across"][index], shared)
    return x + (own * (1 + mixed) + mixed) @ WEIGHTS["blocks.merge"][index]


def gains_of(cues, *, looks_ahead, voices_only):
    seen = sliding_window_view(np.pad(cues.reshape(len(cues), -1), ((0, 0), (16, 16))), 128, 1)
    x = linear(seen[:, ::96], "embedding.embed", 0)
    for index in range(4):
        x = block(x, index)
    if looks_ahead:
        x = block(x[::-1], 4)[::-1]
    out = linear(normal(x), "heads.out", int(looks_ahead)).reshape(-1, 16, 2, 20)
    slopes = np.einsum("tpsk,tpck->tpsc", out[..., 12:], cues.reshape(-1, 16, 12, 8))
    voice, music = expit(out[..., :12] + slopes).transpose(2, 0, 1, 3).reshape(2, -1, 192)
    return voice if voices_only else voice + (1 - voice) * music


def tapped(spectra, gains, cues, looks_ahead):
    def beside(x, dt, dk):
        padded = np.pad(x, [(0, 0)] * (x.ndim - 2) + [(1, 1), (2, 0)]) * (looks_ahead or dt < 1)
        return np.roll(padded, (-dt, -dk), (-2, -1))[..., 1:-1, 2:66]

    places, own, signs = [(0, 0), (0, -1), (0, 1), (-1, 0), (1, 0)], spectra[..., :64], []
    around = [beside(spectra, dt, dk) * (-1.0) ** (dt * np.arange(64)) for dt, dk in places]
    for other in around[1:]:
        mean = np.sum(abs(own) ** 2 + abs(other) ** 2, 0) / 2
        shared = np.sum(other * own.conj(), 0) / mean
        signs += [shared.real, shared.imag, np.sum(abs(other) ** 2, 0) / mean - 1]
    signs += [2 * beside(gains, *place) - 1 for place in [*places, (0, -2), (0, 2)]]
    signs += [np.log(gains[:, :64] + 1e-3) / 3 + 1, *cues[:, :64].transpose(2, 0, 1)]
    head = {name[6:]: x[int(looks_ahead)] for name, x in WEIGHTS.items() if "heads" in name}
    first = (head["first"] @ np.stack(signs, 1) + head["first_bias"]).clip(0)
    taps = head["last"] @ (first + (head["second"] @ first + head["second_bias"]).clip(0))
    taps = (taps[:, ::2] + 1j * taps[:, 1::2]).swapaxes(0, 1)
    return sum(c * x * beside(gains, *at) for c, x, at in zip(taps, around, places, strict=True))


def denoised(samples, rate, **options):
    """(channels, samples), aligned."""
    hop, length = int(0.016 * rate), samples.shape[1]
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    padded = np.pad(samples, ((0, 0), (hop, hop + -length % hop)))
    spectra = np.fft.rfft(sliding_window_view(padded, 2 * hop, 1)[:, ::hop] * window)
    cell = np.searchsorted(EDGES[:-1], np.arange(hop + 1), "right") - 1
    gains = gains_of(cues := cues_of(spectra), **options)
    kept = spectra * gains[:, cell]
    kept[..., :64] += (1 - gains[:, :64]) * tapped(spectra, gains, cues, options["looks_ahead"])
    frames = np.fft.irfft(kept) * window
    return (frames[:, :-1, hop:] + frames[:, 1:, :hop]).reshape(len(samples), -1)[:, :length]
