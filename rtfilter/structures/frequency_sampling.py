"""Recursive frequency sampling: a comb that feeds one resonator for each non-zero sample.

The comb's zeros cancel the resonators' poles only to rounding, and undamped resonators would keep
every error for ever. But their true state depends on just the last L inputs. So a spare bank
starts from rest L samples before the end of each period, and then replaces the running one.
"""

import math
from typing import Any

import numpy as np

from rtfilter.compiler.memory import advance, call, clear, copy, pointer, stack_doubles
from rtfilter.filter import Filter
from rtfilter.structures.cost import Operations
from rtfilter.structures.direct import realize_taps
from rtfilter.structures.forms import FrequencySamples, Refusal, nonzero_samples, taps_of
from rtfilter.structures.graph import Floats, node
from rtfilter.structures.resonators import BANK_FRAMES, Bank, run_bank
from rtfilter.structures.stage import HEADER, Options, Stage, pack, structure_kernel

_PERIOD_IN_LENGTHS = 8
_SHORTEST_PERIOD = 2048
_MOST_WORK = 2**30  # taps times resonators; the check of its accuracy takes seconds at this

_GROUPS, _COMB_KERNEL, _BANK_SIZE, _BANK_STATE_SIZE, _LENGTH, _PERIOD = range(6)


def realize(filter: Filter, options: Options) -> Stage:
    taps = taps_of(filter)
    length, samples = taps.size, nonzero_samples(taps)
    if length * samples.values.size > _MOST_WORK:
        raise Refusal(f"its {length:,} taps would need {samples.values.size:,} resonators")
    sections = _resonators(samples, length, options.damping)
    bank = Bank(sections, options)
    echo = np.zeros(length + 1)
    echo[-1] = options.rounded([(1 if samples.offset else -1) * options.damping**length])[0]
    comb_taps = np.append(1.0, echo[1:])
    comb = realize_taps(comb_taps)
    period = max(_PERIOD_IN_LENGTHS * length, _SHORTEST_PERIOD)
    sizes = [bank.groups, comb.kernel.address, bank.coefficients.size, bank.state_size]
    multiplies, additions = np.multiply(bank.operations, 1 + length / period).round(1).tolist()
    # Poles on the unit circle are safe only if rounding has not moved them off the comb's zeros,
    # and no integer arithmetic adds noise for them to accumulate.
    cancelled = np.array_equal(bank.sos[:, 4:], sections[:, 2:]) and not options.data_bits
    return Stage(
        frequency_sampling,
        pack([*sizes, length, period], bank.coefficients, comb.coefficients),
        HEADER + 2 * bank.state_size + comb.state_size,
        Operations(multiplies + (options.damping != 1), additions),
        stable=bank.stable or cancelled,
        probe_frames=period + length,
        named={"comb": comb_taps, "sections": bank.sos},
        graph=lambda: bank.after([node((0, 1), (0, echo))]),
    )


def damping_for(length: int, bits: int) -> float:
    """The radius at which damping bends the response as much as rounding then does.

    Damping tilts the taps by (1 - r) L. A pole that misses its zero by a step leaves an error of
    that step over 1 - r. The poles stay a few steps inside the circle in any case.
    """
    step = 2.0 ** (1 - bits)
    return max(1 - max(math.sqrt(step / length), 2 * step), 0.5)


def _resonators(samples: FrequencySamples, length: int, radius: float) -> Floats:
    """Rows b0, b1, a1, a2: a conjugate pair of poles each, but one pole at 0 Hz or Nyquist."""
    if not samples.values.size:
        return np.zeros((1, 4))
    gains, poles = samples.values / length, np.exp(1j * np.pi * samples.half_bins / length)
    zero = np.zeros(gains.size)
    single = [gains.real, zero, -radius * poles.real, zero]
    delayed_gains = -2 * radius * (gains * poles.conj()).real
    paired = [2 * gains.real, delayed_gains, -2 * radius * poles.real, zero + radius**2]
    return np.where(samples.half_bins % length == 0, single, paired).T


@structure_kernel
def frequency_sampling(coefficients: Any, state: Any, samples: Any, frames: int) -> None:
    sizes, positions = pointer(coefficients, np.int64), pointer(state, np.int64)
    bank, running = advance(coefficients, HEADER), advance(state, HEADER)
    spare = advance(running, sizes[_BANK_STATE_SIZE])
    comb, comb_state = advance(bank, sizes[_BANK_SIZE]), advance(spare, sizes[_BANK_STATE_SIZE])
    period, spare_starts = sizes[_PERIOD], sizes[_PERIOD] - sizes[_LENGTH]
    work = stack_doubles(BANK_FRAMES)
    while frames > 0:
        clock = positions[0]
        count = (spare_starts if clock < spare_starts else period) - clock
        count = count if count < frames else frames
        count = count if count < BANK_FRAMES else BANK_FRAMES
        if clock >= spare_starts:
            copy(work, samples, count)
            run_bank(bank, sizes[_GROUPS], spare, work, count)
        copy(work, samples, count)
        call(sizes[_COMB_KERNEL], (comb, comb_state, work, count))
        run_bank(bank, sizes[_GROUPS], running, work, count)
        copy(samples, work, count)
        positions[0] = clock + count
        if clock + count == period:
            copy(running, spare, sizes[_BANK_STATE_SIZE])
            clear(spare, sizes[_BANK_STATE_SIZE])
            positions[0] = 0
        samples, frames = advance(samples, count), frames - count
