"""Q15 filters beside CMSIS-DSP and pyfda's simulation, in one run. Prints Markdown.

    python benchmarks/fixed_point_speed.py [--pyfda PYTHON]

pyfda needs NumPy 1, so give the Python of an environment of its own. It has no cascade, so it runs
the sections one after another, and being slow it gets a short signal. The filters' sizes and edges
are drawn at random. Each side keeps the processor time of its fastest round.
"""

import argparse
import json
import subprocess
from collections.abc import Callable
from functools import partial

import cmsisdsp
import numpy as np
from engine_speed import RATE, least_seconds
from scipy import signal
from tables import print_table

import rtfilter as rt
from rtfilter.bench.hardware import describe_hardware
from rtfilter.io.designs import cmsis
from rtfilter.structures.precision import Precision

FRAMES, Q15 = 10 * RATE, Precision(data_bits=16)
PYFDA = """
import json, sys, time, numpy as np, pyfda.filterbroker as fb
from pyfda.fixpoint_widgets.fir_df.fir_df_pyfixp import FIR_DF_pyfixp
from pyfda.fixpoint_widgets.iir_df1.iir_df1_pyfixp import IIR_DF1_pyfixp
def q(whole, fraction):
    return dict(WI=whole, WF=fraction, ovfl="sat", quant="round", w_a_m="m", N_over=0)
x, spent = np.random.default_rng(0).uniform(-0.25, 0.25, 500), 0
for b, a in json.load(sys.stdin):
    fb.fil[0].update(fx_sim=True, qfrmt="qfrac", ba=[np.array(b), np.array(a)])
    words = dict(QCB=q(1, 14), QCA=q(1, 14), QACC=q(8, 29), QI=q(0, 15), QO=q(0, 15))
    run = (IIR_DF1_pyfixp if len(a) > 1 else FIR_DF_pyfixp)(words)
    start = time.process_time()
    x = run.fxfilter(x=x)[0][:500]
    spent += time.process_time() - start
print(spent / 500)
"""


def in_cmsis(filter: rt.Filter, frames: int) -> Callable[[np.ndarray], np.ndarray]:
    if filter.taps is not None:
        taps = np.int16(cmsis.rounded_taps([filter], Q15)[::-1] * 2**15)
        fir, state = cmsisdsp.arm_fir_instance_q15(), np.zeros(taps.size + frames - 1, np.int16)
        cmsisdsp.arm_fir_init_q15(fir, taps.size, taps, state)
        return partial(cmsisdsp.arm_fir_q15, fir)
    rows, shift = cmsis.rounded_sections([filter], Q15)
    coefficients = np.int16(np.insert(rows, 1, 0, axis=1).ravel() * 2 ** (15 - shift))
    cascade, state = cmsisdsp.arm_biquad_casd_df1_inst_q15(), np.zeros(4 * len(rows), np.int16)
    cmsisdsp.arm_biquad_cascade_df1_init_q15(cascade, len(rows), coefficients, state, shift)
    return partial(cmsisdsp.arm_biquad_cascade_df1_q15, cascade)


def pyfda_seconds(python: str, filter: rt.Filter) -> float:
    """For one sample."""
    parts = filter.sos.reshape(-1, 2, 3) if filter.taps is None else [filter.ba]
    given = json.dumps([[b.tolist(), a.tolist()] for b, a in parts])
    run = subprocess.run([python, "-c", PYFDA], input=given, text=True, stdout=-1, check=True)
    return float(run.stdout.split()[-1])


def row(name: str, filter: rt.Filter, words: np.ndarray, pyfda: str | None) -> list[str]:
    processor, samples = rt.Processor(filter, data_bits=16), words / 2**15
    peer = in_cmsis(filter, words.size)
    if (difference := np.abs(processor.process(samples) - peer(words) / 2**15).max()) > 0.01:
        raise SystemExit(f"{name}: differs from CMSIS-DSP by {difference:.2g}.")
    runs = [lambda: [processor.process(samples)], lambda: [peer(words)]]
    ours, theirs = np.divide(least_seconds(runs, 15), FRAMES)
    simulated = f"{pyfda_seconds(pyfda, filter) / ours:,.0f}×" if pyfda else "-"
    return [name, f"{1e-6 / ours:.0f}", f"{theirs / ours:.1f}×", simulated]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--pyfda", metavar="PYTHON")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    random, filters = np.random.default_rng(options.seed), {}
    for count in (1, 2, 3, *random.integers([4, 9], [9, 17])):
        sos = signal.cheby2(2 * count, 50, random.uniform(0.3, 0.6), output="sos")
        filters[f"{count} biquad{'s' * int(count > 1)}"] = rt.Filter.from_sos(sos, RATE)
    for length in 2 * random.integers([4, 16, 100], [16, 100, 500]):
        taps = signal.firwin(length, random.uniform(0.1, 0.6))
        filters[f"{length} taps"] = rt.Filter.from_taps(taps, RATE)
    words = random.integers(-(2**13), 2**13, FRAMES).astype(np.int16)
    print_table(
        f"{describe_hardware()}. The target is twice the faster peer.",
        ["Q15 filter", "Million samples a second", "Over CMSIS-DSP", "Over pyfda"],
        [row(name, filter, words, options.pyfda) for name, filter in filters.items()],
    )


if __name__ == "__main__":
    main()
