"""The audio callbacks take no lock and allocate nothing: counted at the C library.

Run as a script, with `counting.c` preloaded, this prints the counts for each case.
"""

import ctypes
import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import rtfilter as rt
from rtfilter.live.automatic import Automatic
from rtfilter.live.bridge import Bridge
from rtfilter.live.cleaning import Cleaning
from rtfilter.live.filters import FilterSlot
from rtfilter.live.path import CALLBACK, SignalPath
from rtfilter.structures.catalogue import STRUCTURES
from rtfilter.structures.precision import Arithmetic
from rtfilter.tones.live.steering import Steering

RATE = 8000
HUM = sum(0.05 / k * np.sin(2 * np.pi * 50 * k * np.arange(RATE // 2) / RATE) for k in range(1, 6))
SOUND = (HUM[:, None] + np.random.default_rng(0).normal(0, 1e-4, (len(HUM), 2))).astype("f4")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
@pytest.mark.skipif(sys.platform == "linux" and not shutil.which("gcc"), reason="needs gcc")
def test_no_callback_allocates_or_locks(tmp_path):
    shim, source = tmp_path / "counting.so", Path(__file__).with_name("counting.c")
    subprocess.run(["gcc", "-shared", "-fPIC", "-O1", "-o", shim, source, "-ldl"], check=True)
    environment = os.environ | {"LD_PRELOAD": str(shim)}
    done = subprocess.run([sys.executable, __file__], env=environment, stdout=subprocess.PIPE)
    assert done.returncode == 0
    counts = json.loads(done.stdout)
    assert all(counts.pop("python"))  # the counter sees the interpreter's lock and its memory
    assert len(counts) == len(STRUCTURES) + 7
    assert {case: count for case, count in counts.items() if any(count)} == {}


def count(callee, frames=(128, 37, 4000), calls=8):
    """Allocations and locks, over some calls at each size of block."""
    played, totals = np.zeros_like(SOUND), np.zeros(2, int)
    for size in frames:
        buffers = SOUND.ctypes.data, played.ctypes.data
        job = np.array([callee.callback, *buffers, callee.address, size, calls, 0, 0], np.int64)
        ctypes.CDLL(None).count(ctypes.c_void_p(job.ctypes.data))
        totals += job[-2:]
    assert played.any()
    return totals.tolist()


def cases():
    path = SignalPath(RATE, 2, 2)
    slot = FilterSlot(path, path.design, Arithmetic(), 128)
    path.started = True  # so each one's catching up and crossfade are counted too
    for structure in STRUCTURES:
        design = rt.Filter.from_taps(signal.firwin(31, 1000, fs=RATE), RATE)
        if structure in ("parallel", "lattice"):
            design = rt.Filter.from_ba(*signal.ellip(4, 1, 40, 0.3), RATE)
        slot.load([design], Arithmetic(structure))
        yield structure, count(path)
    long = rt.Filter.from_taps(signal.firwin(20001, 1000, fs=RATE), RATE)
    for block in 128, 8192:
        path = SignalPath(RATE, 2, 2)
        slot = FilterSlot(path, path.design, Arithmetic("overlap-add"), block)
        path.started = True
        slot.load([long])
        yield f"long FIR, planned for {block}", count(path)

    path = SignalPath(RATE, 2, 2)
    path.started = True
    Cleaning(Steering(keep="400-500@0-9"), False, "track", True, None).start(path, slot)
    yield "denoising", count(path)

    for content in "auto", "speech":
        path = SignalPath(RATE, 2, 2)
        slot = FilterSlot(path, path.automatic, Arithmetic(), 128)
        automatic, totals = Automatic(path, "track", slot, Steering(content=content)), 0
        path.started = True
        for _ in range(8):
            totals += np.array(count(path, [len(SOUND)], 1))
            automatic.poll()
        assert automatic.tones
        yield content, totals.tolist()

    # A howl that dies under its notch, a blurred line and a warble: work for every later stage.
    path = SignalPath(RATE, 2, 2)
    slot = FilterSlot(path, path.automatic, Arithmetic(), 128)
    automatic, totals = Automatic(path, "track", slot, Steering(content="speech")), 0
    path.started = True
    time, noise = np.arange(4 * RATE) / RATE, np.random.default_rng(0).normal(0, 0.1, 4 * RATE)
    sound = 10 ** np.minimum(4 * time - 1.6, 12.4 - 52 * time) * np.sin(5000 * time)
    sound += signal.lfilter(*signal.iirpeak(3000, 200, RATE), 3 * noise) + noise / 100
    sound += 0.1 * np.sin(11000 * time + 1000 * time**2) * (time > 0.5)  # not a chord with the howl
    for part in sound.reshape(8, -1, 1):
        SOUND[:] = part
        totals += np.array(count(path, [len(SOUND)], 1))
        automatic.poll()
    assert automatic.notches
    assert any(tone.wander > 10 for tone in automatic.tones)
    assert any(abs(tone.frequency - 3000) < 15 for tone in automatic.tones)
    yield "howl, blur and warble", totals.tolist()

    path = SignalPath(RATE, 2, 2)
    path._state["ticks_a_frame"] = 1e18  # time stands still, so the bridge plays at once
    bridge = Bridge(path, 0.1)
    count(path, [len(SOUND)], 2)
    yield "bridge", count(bridge, [128], 20)

    def in_python(source, target, *_):
        ctypes.memmove(target, SOUND.tobytes(), 64)
        return 0

    function = CALLBACK(in_python)
    bridge.callback = ctypes.cast(function, ctypes.c_void_p).value
    yield "python", count(bridge, [128], 1)


if __name__ == "__main__":
    print(json.dumps(dict(cases())))
