"""Made-up interference."""

import numpy as np
from scipy import ndimage

from training.stage import Stage, unit


def _sometimes_switched(s: Stage) -> np.ndarray | float:
    """Mostly always on. Otherwise it starts late, stops early, swells or rests."""
    share, way = s.t / s.seconds, s.rng.choice([1, 1, -1])
    return s.rng.choice(
        [
            lambda: 1.0,
            lambda: s.keyed(share > s.between(0.1, 0.6))[::way],
            lambda: s.keyed(abs(share - s.between(0.4, 0.6)) < s.between(0.2, 0.4)),
            lambda: s.between(0, 0.3) + share,
            lambda: s.spread(2, 40) ** share,
            lambda: s.keyed(s.t / s.between(3, 9) % 1 < s.between(0.4, 0.8)),
        ],
        p=[0.67, 0.12, 0.04, 0.07, 0.02, 0.08],
    )()


def hum(s: Stage) -> np.ndarray:
    tape, rng = s.chance(0.22), s.rng
    hz = rng.choice([50, 60]) * (1 + rng.normal(0, 0.01 if tape else 0.0006))
    hz = hz * (1 + s.wander(s.spread(1, 8)) * (0.002 if tape else 0.0002) * s.spread(0.2, 1.5))
    if tape and s.chance(0.4):
        hz *= 1 + s.spread(3e-4, 5e-3) * s.cycle(s.between(0.5, 3))
    levels = s.timbre(110) | {2: rng.random(), 3: rng.random()}
    if s.chance(0.25):  # as a room leaves it
        levels = {k: rng.lognormal(0, 1) for k in rng.choice([1, 2, 2, 3, 4, 5, 6], 2).tolist()}
    elif s.chance(0.15):
        levels = {2 * k: level for k, level in levels.items()}
    elif s.chance(0.2):
        levels.pop(1)
    sway = 1 + s.spread(0.003, 0.15) * s.wander(s.spread(1, 8))
    return _sometimes_switched(s) * sway * s.series(hz, levels)


def _pitch_of_a_whistle(s: Stage) -> float:
    return s.spread(100, 0.48 * s.rate) if s.chance(0.5) else s.between(300, 0.48 * s.rate)


def whistle(s: Stage) -> np.ndarray:
    """A crystal's, or a drifting oscillator's."""
    drift = s.spread(1e-6, 1e-3) * s.wander(s.spread(1, 6)) * s.chance(0.7)
    sway = np.exp(s.rng.choice([0, 0, 0.05, 0.2]) * s.wander(s.spread(1, 6)))
    if s.chance(0.2):  # a microphone that moves through the room's standing waves
        sway *= 1 + s.between(0.05, 0.4) * s.cycle(s.spread(0.15, 1.5))
    return _sometimes_switched(s) * sway * s.series(_pitch_of_a_whistle(s) * (1 + drift), {1: 1})


def oscillators(s: Stage) -> np.ndarray:
    """One or a few dead steady sources. Two may be close enough to beat."""
    total, hz = np.zeros(len(s.t)), _pitch_of_a_whistle(s)
    for _ in range(s.rng.choice([1, 1, 1, 2, 2, 3, 12])):
        rich = s.chance(0.25)
        levels = s.timbre(10) if rich else {1: 1}
        total += s.gain(-8, 0) * s.series(s.spread(70, 400) if rich else hz, levels)
        hz = hz + s.spread(0.5, 8) if s.chance(0.3) else _pitch_of_a_whistle(s)
    return _sometimes_switched(s) * total


def whine(s: Stage) -> np.ndarray:
    """The comb of a computer's bus or a switching supply, often at a round figure."""
    hz = s.rng.choice([125, 250, 500, 1000, 1000, 1000]) if s.chance(0.4) else s.spread(70, 2500)
    drift = s.rng.normal(0, 5e-5) + s.spread(1e-6, 1e-4) * s.wander(4) * s.chance(0.5)
    return _sometimes_switched(s) * s.series(hz * (1 + drift), s.timbre(30) | {2: 0.4, 3: 0.3})


def flutter(s: Stage) -> np.ndarray:
    """A whistle on a tape or a record."""
    wow = s.chance(0.4) * s.between(0.001, 0.006) * s.cycle(s.between(0.5, 4))
    speed = 1 + wow + s.spread(3e-4, 2e-3) * s.wander(s.spread(0.04, 0.5))
    sway = np.exp(s.chance(0.25) * s.between(0, 0.4) * s.wander(s.spread(0.08, 1)))
    return s.series(s.between(800, 0.47 * s.rate) * speed, {1: 1}) * sway


def blurred(s: Stage) -> np.ndarray:
    """Air through a fan or a gap: a narrow band of noise, or a few harmonics of one."""
    hz, width = s.spread(200, 0.4 * s.rate), s.spread(0.002, 0.02)
    total = np.zeros(len(s.t))
    for k in range(1, s.rng.choice([2, 2, 3, 5])):
        for _ in range(2):
            sway = s.wander(max(0.7 / (k * hz * width), 0.004))
            total += s.series(k * hz, {1: s.between(0.5, 1) / k}) * sway
    s.paths.clear()
    return total


def heterodyne(s: Stage) -> np.ndarray:
    glide = s.spread(0.005, 0.25) * s.wander(s.between(1.5, 6))
    return s.series(s.between(500, 2800) * np.exp(glide), {1: 1})


def engine(s: Stage) -> np.ndarray:
    glide = s.spread(0.001, 0.07) * s.wander(s.spread(0.3, 6))
    count = s.rng.integers(4, 25)
    levels = {k: s.between(0.2, 1) / k ** s.between(0.3, 0.8) for k in range(1, count)}
    sway = np.exp(s.chance(0.3) * s.between(0, 0.4) * s.wander(s.spread(0.4, 3)))
    return s.series(s.spread(24, 750) * np.exp(glide), levels) * sway


def fans(s: Stage) -> np.ndarray:
    """Two of a kind, which beat."""
    hz, levels, drift = s.spread(60, 500), s.timbre(8), s.spread(5e-5, 1e-3)
    pitches = hz, hz + s.spread(1, 10)
    return sum(s.series(x * (1 + drift * s.wander(s.spread(1, 5))), levels) for x in pitches)


def appliance(s: Stage) -> np.ndarray:
    """Shafts that jitter, blurred lines, perhaps mains, and the rush of air."""
    total, running = s.noise(s.rng.integers(0, 6)) * s.spread(0.03, 2), 1.0
    if s.chance(0.3):  # switched on or off
        age = np.maximum(s.t - s.between(0, 0.4) * s.seconds, 0)
        running = (1.01 - np.exp(-age / s.spread(0.1, 1.5)))[:: s.rng.choice([1, 1, -1])]
    load = s.chance(0.3) * np.tanh(2 * s.wander(s.spread(0.5, 3)))
    for _ in range(s.rng.integers(0, 4)):
        speed = running**0.3 + s.spread(0.002, 0.03) * load
        speed += s.spread(1e-4, 8e-3) * s.wander(s.spread(0.5, 8))
        speed += s.spread(1e-4, 4e-3) * s.wander(0.1)
        sway = np.exp(s.spread(0.02, 0.4) * s.wander(s.spread(0.1, 3)))
        total += unit(s.series(s.spread(25, 900) * speed, s.timbre(40))) * sway * s.spread(0.2, 1)
    if s.chance(0.4):
        total += unit(hum(s)) * s.spread(0.1, 1)
    if s.chance(0.2):
        total *= 1 + s.between(0.1, 0.7) * s.cycle(s.spread(0.5, 15))
    return total * running * np.exp(s.between(-0.6, 0.6) * load)


def tool(s: Stage) -> np.ndarray:
    """A small motor held close: little noise, and a pitch and timbre that follow the hand."""
    load = np.tanh(2 * s.wander(s.spread(0.5, 4)))
    speed = 1 + s.spread(5e-4, 0.04) * load + s.spread(3e-4, 5e-3) * s.wander(0.15)
    speed *= 1 - s.chance(0.5) * s.between(0, 0.4) * np.exp(-s.t / s.between(0.2, 1))
    hz = s.spread(60, 500) * speed
    free, pressed = (unit(s.series(hz, s.timbre(60))) for _ in range(2))
    total = free * (1 - s.rng.random() * load) + pressed * s.rng.random() * (1 + load)
    rasp = np.exp(s.between(0, 0.8) * s.wander(s.spread(0.2, 2)))
    return total + unit(np.diff(s.noise(s.rng.integers(0, 3)), prepend=0)) * rasp * s.gain(-30, 0)


def sirens(s: Stage) -> np.ndarray:
    """One or two, with echoes from the street."""
    total = siren(s)
    if s.chance(0.2):
        total += s.rng.random() * siren(s)
    for _ in range(s.rng.integers(0, 3)):
        total += s.between(0, 0.5) * np.roll(total, s.rng.integers(s.rate // 5))
    return total


def siren(s: Stage) -> np.ndarray:
    period = s.between(3, 10) if s.chance(0.6) else s.spread(0.3, 3)
    cycle = (s.t / period + s.rng.random()) % 1
    wail = np.minimum(1 - np.exp(-12 * cycle), np.exp(-3 * (cycle - 0.3)) - 0.12)
    cranked = np.tanh(s.wander(s.between(1.5, 5))) * 0.6 + 0.3
    smooth = np.sin(np.pi * cycle)
    sweep = (smooth, smooth**2, wail, wail, cycle, (cycle > 0.5) / 3, cranked)[s.rng.integers(7)]
    doppler = 1 + s.spread(1e-4, 0.02) * s.wander(6)
    hz = s.between(400, 1100) * (1 + s.between(0.2, 1.2) * sweep) * doppler
    return s.series(hz, s.timbre(6)) * np.exp(s.between(0, 0.5) * s.wander(4))


def beeps(s: Stage) -> np.ndarray:
    """A beeper or, with a low pitch and many harmonics, a buzzer."""
    period = s.spread(0.06, 3) if s.chance(0.5) else s.between(0.6, 2)
    on = (s.t / period + s.rng.random()) % 1 < s.between(0.08 if period > 0.6 else 0.3, 0.7)
    if s.chance(0.08):  # a battery's warning
        on = (s.t - s.between(0, 1.5)) % s.between(2, 5) < s.between(0.06, 0.3)
    elif period < 0.5 and s.chance(0.4):
        on &= s.t / period % s.rng.integers(5, 9) < 4
    buzzer = period > 0.3 and s.chance(0.25)
    hz = s.spread(90, 600) if buzzer else s.between(440, 4200)
    if not buzzer and s.chance(0.12):  # a telephone line's signals
        pitches = s.rng.uniform(340, 640, s.rng.integers(1, 3))
        return s.keyed(on) * sum(s.series(x, {1: 1}) for x in pitches)
    if s.chance(0.4):
        droop = s.rng.normal(0, 0.01) * ndimage.uniform_filter1d(on * 1.0, s.rate // 8)
        hz *= 1 + s.spread(1e-5, 3e-3) * s.wander(0.5) + s.chance(0.5) * droop
    return s.keyed(on) * s.series(hz, s.timbre(40 if buzzer else 4))


def morse(s: Stage) -> np.ndarray:
    units = np.c_[s.rng.choice([1, 3], 900), s.rng.choice([1, 1, 1, 3, 3, 7], 900)].ravel()
    on = np.repeat(np.arange(1800) % 2 == 0, units)[(s.t / s.between(0.045, 0.12)).astype(int)]
    return s.keyed(on) * s.series(s.between(450, 1800), {1: 1})


def bursts(s: Stage) -> np.ndarray:
    """Carriers that tune up or howls that swell, each at a frequency of its own."""
    total, howl, start = np.zeros(len(s.t)), s.chance(0.5), s.between(0, min(2, s.seconds / 2))
    while start < s.seconds:
        age, length = s.t - start, s.between(0.6, 2.5)
        if howl:
            rise, fall, hold = s.between(2, 10), s.between(4, 15), 1 + s.between(0, 0.6)
            level = np.exp(np.clip(np.minimum(rise * (age - 1), fall * (hold - age)), -30, 0))
        else:
            level = s.keyed((age > 0) & (age < length))
        total += level * s.series(s.between(350, 3900), {1: 1})
        start += length + s.spread(0.1, 6)
    return total


def phone(s: Stage) -> np.ndarray:
    """A GSM handset's pulses, at 216.7 Hz with every 26th left out."""
    on = (s.t + s.between(0, 3)) % s.between(2.5, 9) < s.between(1.2, 6)
    slot = s.t * 1300 / 6
    tilt, levels = s.between(0, 0.6), np.zeros(256, complex)
    numbers = np.arange(1, min(s.rng.integers(15, 60), int(0.48 * s.rate / 217)))
    levels[numbers] = np.sinc(numbers / 8) * numbers**tilt
    s.series(1300 / 6, dict(zip(numbers.tolist(), abs(levels[numbers]), strict=True)))
    pulses = np.interp(slot % 1, np.arange(4096) / 4096, np.fft.irfft(levels, 4096), period=1)
    return pulses * s.keyed(on) * (np.round(slot) % 26 != 25)


# How often each is drawn, in proportion.
STEADY = {hum: 6, whistle: 2.5, oscillators: 3, whine: 1.5, flutter: 1.5}
ANY = STEADY | {
    heterodyne: 1.2,
    engine: 3.5,
    fans: 1,
    blurred: 2,
    appliance: 4,
    tool: 2,
    sirens: 2,
    beeps: 4.5,
    morse: 1.2,
    bursts: 2.5,
    phone: 1,
}
