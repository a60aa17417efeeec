import copy
import pickle
import subprocess
import sys
import threading
import weakref

import numpy as np
import pytest
from scipy import signal

import rtfilter as rt

RATE = 48000
SOS = signal.butter(4, 0.2, output="sos")
TAPS = signal.firwin(63, 0.4)
IIR, FIR = rt.Filter.from_sos(SOS, RATE), rt.Filter.from_taps(TAPS, RATE)


def noise(*shape):
    return np.random.default_rng(0).uniform(-1, 1, shape)


def expected(samples):
    return signal.sosfilt(SOS, np.asarray(samples, dtype=float), axis=0)


def assert_close(actual, wanted, tolerance=1e-9):
    np.testing.assert_allclose(actual, wanted, rtol=0, atol=tolerance)


@pytest.mark.parametrize("channels", [1, 2, 3, 8, 19])
def test_a_chain_filters_each_channel_on_its_own(channels):
    samples = noise(7001, channels)
    processor = rt.Processor([IIR, FIR, IIR, IIR], channels=channels)
    output = np.concatenate(
        [processor.process(block) for block in np.split(samples, [3, 131, 259])]
    )
    assert_close(output, signal.lfilter(TAPS, 1, expected(expected(expected(samples))), axis=0))
    assert len(processor.structures) == 4


def test_an_empty_chain_copies_its_input():
    samples = noise(100, 2)
    output = rt.Processor([], channels=2).process(samples)
    assert np.array_equal(output, samples)
    assert not np.shares_memory(output, samples)


@pytest.mark.parametrize("shape", [(0,), (0, 2)])
def test_an_empty_block(shape):
    assert rt.Processor(IIR, channels=2).process(np.empty(shape)).shape == shape


def unaligned(samples):
    shifted = np.zeros(samples.nbytes + 1, np.uint8)[1:].view(float).reshape(samples.shape)
    shifted[:] = samples
    return shifted


LAYOUTS = {
    "contiguous": np.copy,
    "fortran": np.asfortranarray,
    "every other frame": lambda x: np.repeat(x, 2, axis=0)[::2],
    "two of four channels": lambda x: np.hstack([x, x])[:, :2],
    "reversed": lambda x: x[::-1].copy()[::-1],
    "read-only": lambda x: np.frombuffer(x.tobytes()).reshape(x.shape),
    "big-endian": lambda x: x.astype(">f8"),
    "unaligned": unaligned,
    "unpickled": lambda x: pickle.loads(pickle.dumps(x)),
    "subclass": lambda x: x.view(np.recarray),
    "list": np.ndarray.tolist,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("frames", [50, 5000])
def test_any_layout_is_read_rightly_and_left_alone(layout, frames):
    samples, processor = noise(3 * frames, 2), rt.Processor(IIR, channels=2)
    first, *rest = np.split(samples, 3)
    blocks = [first, *map(LAYOUTS[layout], rest)]  # after a plain block, which opens the fast path
    assert_close(np.concatenate([processor.process(block) for block in blocks]), expected(samples))
    assert np.array_equal(np.concatenate(blocks), noise(3 * frames, 2))


@pytest.mark.parametrize(
    ("given", "result"),
    [("f4", "f4"), (">f4", "f4"), ("f2", "f8"), ("i2", "f8"), ("u1", "f8"), ("i8", "f8")],
)
def test_sample_types(given, result):
    samples, processor = np.abs(100 * noise(300, 2)).astype(given), rt.Processor(IIR, channels=2)
    processor.process(np.zeros((150, 2)))
    output = np.concatenate([processor.process(block) for block in np.split(samples, 2)])
    assert output.dtype == result
    assert_close(output, expected(samples), 1e-5 if result == "f4" else 1e-9)


@pytest.mark.parametrize("frames", [50, 5000])
@pytest.mark.parametrize("kind", ["separate", "itself", "overlapping", "strided", "float32"])
def test_out(kind, frames):
    samples, processor = noise(2 * frames), rt.Processor(IIR)
    for block, wanted in zip(np.split(samples, 2), np.split(expected(samples), 2), strict=True):
        memory = np.append(block, np.zeros(9))
        source = memory[:frames]
        out = {
            "separate": np.empty(frames),
            "itself": source,
            "overlapping": memory[9:],
            "strided": np.empty(2 * frames)[::2],
            "float32": np.empty(frames, np.float32),
        }[kind]
        assert processor.process(source, out=out) is out
        assert_close(out, wanted, 1e-6 if kind == "float32" else 1e-9)


@pytest.mark.parametrize(
    ("channels", "block", "message"),
    [
        (1, np.zeros((10, 2)), "channels=2"),
        (2, np.zeros(10), "has 1 channel,"),
        (2, np.zeros((2, 100)), "transpose"),
        (1, np.zeros((4, 0)), "no channels"),
        (1, np.zeros(()), "frames, channels"),
        (1, None, "real numbers"),
        (1, np.zeros((4, 1, 1)), "frames, channels"),
        (1, np.float64(1), "frames, channels"),
        (1, np.zeros(4, complex), "real numbers"),
        (1, np.zeros(4, bool), "real numbers"),
        (1, ["a"], "real numbers"),
        (2, [[1, 2], [3]], "equal length"),
    ],
)
def test_a_wrong_block_is_refused(channels, block, message):
    processor = rt.Processor(IIR, channels=channels)
    for _ in range(2):  # as the first block, and when the native entry sees it first
        with pytest.raises(rt.Error, match=message):
            processor.process(block)
        processor.process(np.zeros((4, channels)))


def test_a_call_neither_leaks_nor_drops_a_reference():
    processor, block, out = rt.Processor(IIR), noise(16), np.empty(16)
    processor.process(block)
    before = sys.getrefcount(block), sys.getrefcount(out)
    for _ in range(10):
        processor.process(block, out)
        processor.process(block[::-1], out)
        result = weakref.ref(processor.process(block))
        assert result() is None
    assert (sys.getrefcount(block), sys.getrefcount(out)) == before


def test_other_threads_run_while_a_block_is_filtered():
    processor = rt.Processor(rt.Filter.from_taps(np.ones(2000), RATE), structure="direct")
    block, out, seen = np.ones(2**17), np.zeros(2**17), threading.Event()

    def work():
        for _ in range(2000):
            if not seen.is_set():
                out[0] = 0
                out[-1] = 0
                processor.process(block, out)

    thread = threading.Thread(target=work)
    thread.start()
    while thread.is_alive():
        first, last = out[[0, -1]]
        if first and not last:  # only a block that is half done looks like this
            seen.set()
    assert seen.is_set()


@pytest.mark.parametrize(
    ("out", "message"),
    [
        (np.zeros(7), "shape"),
        (np.zeros((8, 1)), "shape"),
        (np.zeros(8, np.int16), "float32 or float64"),
        ([0.0] * 8, "float32 or float64"),
        (np.frombuffer(bytes(64)), "read-only"),
    ],
)
def test_a_wrong_out_is_refused_before_the_state_moves(out, message):
    processor = rt.Processor(IIR)
    processor.process(np.zeros(8))
    with pytest.raises(rt.Error, match=message):
        processor.process(np.ones(8), out)
    assert not processor.process(np.zeros(8)).any()


@pytest.mark.parametrize(
    ("filters", "options", "message"),
    [
        (TAPS, {}, "takes a Filter"),
        ("hum50", {}, "takes a Filter"),
        (None, {}, "takes a Filter"),
        (np.array(1.0), {}, "takes a Filter"),
        ([IIR, rt.Filter.from_taps(TAPS, 44100)], {}, "44100 and 48000"),
        (IIR, {"structure": "cascad"}, "Did you mean 'cascade'"),
        (IIR, {"channels": 0}, "channels"),
        (IIR, {"channels": 1.5}, "channels"),
        (IIR, {"block_size": -1}, "block_size"),
        (FIR, {"damping": 0.9}, "only with"),
        (FIR, {"structure": "frequency-sampling", "damping": 1.1}, "damping"),
    ],
)
def test_wrong_arguments(filters, options, message):
    with pytest.raises(rt.Error, match=message):
        rt.Processor(filters, **options)


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_copy_carries_on_with_a_state_of_its_own(duplicate):
    samples, processor = noise(400), rt.Processor([IIR, FIR])
    processor.process(samples[:200])
    twin = duplicate(processor)
    wanted = signal.lfilter(TAPS, 1, expected(samples))[200:]
    assert_close(processor.process(samples[200:]), wanted)
    assert_close(twin.process(samples[200:]), wanted)


def test_a_callbacks_function_shares_the_state_of_its_processor():
    samples, processor = noise(300, 2), rt.Processor(IIR, channels=2)
    output = samples.copy()
    output[:100] = processor.chain.run(output[:100])
    processor.process(output[100:200], output[100:200])
    output[200:] = processor.chain.run(output[200:])
    assert_close(output, expected(samples))


def test_notches_start_without_heavy_imports_or_other_structures():
    rt.Processor(rt.design.notch(60, RATE, harmonics=8)).process(np.zeros(8))  # fills the cache
    script = (
        "import sys, numpy, rtfilter as rt;"
        "notches = rt.design.notch(60, 48000, harmonics=8);"
        "rt.Processor(notches).process(numpy.zeros(65536));"
        "print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    unwanted = {"scipy.signal", "scipy.linalg", "rtfilter.structures.direct"}
    assert "rtfilter.structures.cascade" in modules
    assert not unwanted.intersection(modules)
