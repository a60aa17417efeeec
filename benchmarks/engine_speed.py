"""The engine beside NumPy, SciPy and pedalboard, in one run. Prints Markdown.

    python benchmarks/engine_speed.py [--channels 1 2 8] [--rounds 21]

Everything goes through `Processor.process`, in float64 on one thread, with no hint of the block
size and a new output array for each call. pedalboard gets float32, its own type. The two sides of
a row take turns, and each keeps the processor time of its fastest round. Outputs are compared
before anything is timed.
"""

import argparse
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pedalboard
from scipy import signal

import rtfilter as rt
from rtfilter.bench.designs import decaying_noise, narrow_lowpass
from rtfilter.bench.hardware import describe_hardware
from rtfilter.compiler.jit import kernel
from rtfilter.compiler.target import REGISTER_LANES
from rtfilter.compiler.vector import broadcast, load, multiply_add, store

RATE = 48000
BLOCK = 128
WHOLE_FRAMES = 20 * RATE
STREAM_FRAMES = 512 * BLOCK
PEAKS = [(100 * 1.8**n, -3.0, 2.0) for n in range(8)]  # Hz, dB, Q
CHAINS = 8 * REGISTER_LANES

Run = Callable[[], Iterable[Any]]  # yields the output in pieces, which are dropped when timing


@dataclass
class Job:
    name: str
    peer_name: str
    target: float
    samples: int
    ours: Run
    peers: list[Run]
    tolerance: float = 1e-9
    arrange: Callable[[Any], Any] = np.asarray  # the peer's output, laid out like ours


def peak_sections() -> np.ndarray:
    """The cookbook peaking filters that pedalboard's PeakFilter is."""
    rows = []
    for hz, decibels, quality in PEAKS:
        gain, angle = 10 ** (decibels / 40), 2 * np.pi * hz / RATE
        alpha, middle = np.sin(angle) / (2 * quality), -2 * np.cos(angle)
        row = [
            1 + alpha * gain,
            middle,
            1 - alpha * gain,
            1 + alpha / gain,
            middle,
            1 - alpha / gain,
        ]
        rows.append(np.divide(row, row[3]))
    return np.array(rows)


def jobs(channels: int) -> Iterator[Job]:
    shape = (WHOLE_FRAMES, channels) if channels > 1 else (WHOLE_FRAMES,)
    whole = np.random.default_rng(0).uniform(-1, 1, shape)
    blocks = np.split(whole[:STREAM_FRAMES], STREAM_FRAMES // BLOCK)
    # Each peer gets the layout that suits it: one row a channel.
    rows = np.ascontiguousarray(np.atleast_2d(whole.T))
    row_blocks = [np.ascontiguousarray(block.T) for block in blocks]
    single_blocks = [np.atleast_2d(block).astype(np.float32) for block in row_blocks]
    streamed = STREAM_FRAMES * channels

    def at_once(filter: rt.Filter, structure: str) -> Run:
        process = rt.Processor(filter, structure=structure, channels=channels).process
        return lambda: [process(whole)]

    def in_blocks(filter: rt.Filter, structure: str) -> Run:
        process = rt.Processor(filter, structure=structure, channels=channels).process
        return lambda: map(process, blocks)

    def oaconvolve(taps: np.ndarray) -> Run:
        return lambda: [signal.oaconvolve(row, taps)[:WHOLE_FRAMES] for row in rows]

    def convolve(taps: np.ndarray) -> Run:
        return lambda: [np.convolve(row, taps)[:WHOLE_FRAMES] for row in rows]

    def lfilter(taps: np.ndarray) -> Iterator[np.ndarray]:
        state = np.zeros((*row_blocks[0].shape[:-1], taps.size - 1))
        for block in row_blocks:
            output, state = signal.lfilter(taps, 1.0, block, zi=state)
            yield output

    def plugin(board: Any) -> Run:
        return lambda: (board.process(block, RATE, BLOCK, reset=False) for block in single_blocks)

    def from_rows(output: Any) -> np.ndarray:
        return np.transpose(output)

    def from_row_blocks(output: Any) -> np.ndarray:
        return np.hstack(output).T

    taps = signal.firwin(127, 0.25)
    fir = rt.Filter.from_taps(taps, RATE)
    convolutions = [convolve(taps), oaconvolve(taps)]
    yield Job(
        "127-tap FIR, whole signal",
        "faster of np.convolve and oaconvolve",
        5 if channels < 8 else 4,
        whole.size,
        at_once(fir, "auto"),
        convolutions,
        arrange=from_rows,
    )
    yield Job(
        "the same, 128-frame blocks",
        "lfilter with zi",
        10,
        streamed,
        in_blocks(fir, "direct"),
        [lambda: lfilter(taps)],
        arrange=from_row_blocks,
    )
    yield Job(
        "the same in linear-phase form, whole signal",
        "our direct form",
        1,
        whole.size,
        at_once(fir, "linear-phase"),
        [at_once(fir, "direct")],
    )
    yield Job(
        "the same in linear-phase form, 128-frame blocks",
        "our direct form",
        1,
        streamed,
        in_blocks(fir, "linear-phase"),
        [in_blocks(fir, "direct")],
    )

    sos = peak_sections()
    biquads = rt.Filter.from_sos(sos, RATE)
    board = pedalboard.Pedalboard([pedalboard.PeakFilter(*peak) for peak in PEAKS])
    yield Job(
        "8 biquads, whole signal",
        "sosfilt",
        7 if channels < 8 else 10,
        whole.size,
        at_once(biquads, "cascade"),
        [lambda: signal.sosfilt(sos, rows)],
        arrange=from_rows,
    )
    yield Job(
        "8 biquads, 128-frame blocks",
        "pedalboard, 8 PeakFilters",
        5,
        streamed,
        in_blocks(biquads, "cascade"),
        [plugin(board)],
        1e-2,
        from_row_blocks,
    )

    room = decaying_noise(4096, RATE)
    yield Job(
        "4,096 taps, whole signal",
        "oaconvolve",
        2,
        whole.size,
        at_once(room, "overlap-add"),
        [oaconvolve(room.taps)],
        arrange=from_rows,
    )
    if channels <= 2:  # pedalboard convolves no more
        # It scales any response to this energy.
        hall = rt.Filter.from_taps(decaying_noise(65536, RATE).taps * 0.125, RATE)
        convolution = pedalboard.Convolution(hall.taps.astype(np.float32), 1.0, RATE)
        yield Job(
            "65,536 taps, 128-frame blocks",
            "pedalboard Convolution",
            1.5,
            streamed,
            in_blocks(hall, "overlap-add"),
            [plugin(convolution)],
            1e-2,
            from_row_blocks,
        )

    narrow = narrow_lowpass(RATE)
    yield Job(
        "1,024 taps with 8 non-zero frequency samples",
        "our direct form",
        5,
        whole.size,
        at_once(narrow, "frequency-sampling"),
        [at_once(narrow, "direct")],
    )


def least_seconds(runs: list[Run], rounds: int) -> list[float]:
    def seconds(run: Run) -> float:
        start = time.thread_time()
        deque(run(), maxlen=0)
        return time.thread_time() - start

    return np.min([[seconds(run) for run in runs] for _ in range(rounds)], axis=0).tolist()


def check(job: Job) -> None:
    ours = np.ravel(list(job.ours()))
    for peer in job.peers:
        difference = np.abs(ours - np.ravel(job.arrange(list(peer())))).max()
        if not difference <= job.tolerance:
            raise SystemExit(f"{job.name}: differs from {job.peer_name} by {difference:.2g}.")


@kernel
def multiply_adds(values: np.ndarray, steps: int) -> None:
    """Nothing but independent multiply-adds on registers."""
    sums, scale, step = load(values, 0, CHAINS), values[0], broadcast(values[1], CHAINS)
    for _ in range(steps):
        sums = multiply_add(sums, scale, step)
    store(values, 0, sums)


def print_peak_share(rounds: int) -> None:
    steps, noise = 10**5, np.random.default_rng(0).uniform(-1, 1, 2**14)
    for length in (127, 1024):
        process = rt.Processor(decaying_noise(length, RATE), structure="direct").process
        runs = [lambda: [multiply_adds(np.full(CHAINS, 0.5), steps)], lambda p=process: [p(noise)]]
        idle, filtering = least_seconds(runs, 5 * rounds)
        peak, reached = steps * CHAINS / idle, length * noise.size / filtering
        print(
            f"The direct FIR kernel at {length:,} taps does {reached / 1e9:.1f} of the core's "
            f"{peak / 1e9:.1f} billion multiply-adds a second: {reached / peak:.0%}."
        )
    sos, long_noise = peak_sections(), np.tile(noise, 16)
    [peer] = least_seconds([lambda: [signal.sosfilt(sos, long_noise)]], rounds)
    bound = peer * peak / (5 * len(sos) * long_noise.size)
    print(f"At that rate, 8 biquads would be {bound:.1f} times as fast as sosfilt.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--channels", type=int, nargs="+", default=[1, 2, 8])
    parser.add_argument("--rounds", type=int, default=21)
    options = parser.parse_args()
    print(f"{describe_hardware()}, pedalboard {pedalboard.__version__}")
    for channels in options.channels:
        print(f"\n{channels} channel{'s' * (channels > 1)}, in million samples a second:\n")
        print("| Job | Ours | Peer | Peer's | Ratio |" + " Target |" * (channels in (1, 8)))
        print("|---|--:|---|--:|--:|" + "--:|" * (channels in (1, 8)))
        for job in jobs(channels):
            check(job)
            ours, *peers = least_seconds([job.ours, *job.peers], max(5, options.rounds // channels))
            ratio = min(peers) / ours
            cells = [job.name, f"{job.samples / ours / 1e6:.0f}", job.peer_name]
            cells += [f"{job.samples / min(peers) / 1e6:.1f}", f"{ratio:.1f}×"]
            if channels in (1, 8):
                cells.append(f"{job.target:g}×" + " (missed)" * (ratio < job.target))
            print(f"| {' | '.join(cells)} |", flush=True)
    print()
    print_peak_share(options.rounds)


if __name__ == "__main__":
    main()
