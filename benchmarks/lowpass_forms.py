"""Frequency sampling against the equiripple filter of equal performance. Prints Markdown.

    python benchmarks/lowpass_forms.py [--seconds 0.3]

A narrow and a wide low-pass are designed by frequency sampling and run as a comb and resonators.
The shortest equiripple filter with the same edges, and the ripple and attenuation that the first
one achieves, runs in linear-phase form.
"""

import argparse

import rtfilter as rt
from rtfilter import design
from rtfilter.bench.hardware import describe_hardware
from rtfilter.bench.suite import Settings, run_suite

RATE = 48000
BLOCK_SIZES = (128, 4096)
BANDS = {"Narrow": (300, 500), "Wide": (15000, 16000)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=0.3)
    options = parser.parse_args()
    print(f"{describe_hardware()}\n")
    speeds = " | ".join(f"Msample/s at {size:,}" for size in BLOCK_SIZES)
    print(f"| Low-pass | Structure | Taps | Ripple dB | Attenuation dB | Mult | Add | {speeds} |")
    print("|---|---|" + "--:|" * (5 + len(BLOCK_SIZES)))
    for name, (passband, stopband) in BANDS.items():
        edges = {"passband": passband, "stopband": stopband, "rate": RATE}
        spec = rt.Spec("lowpass", **edges, ripple=0.5, attenuation=60)
        sampled = design.from_spec(spec, method="frequency-sampling")
        reached = spec.measure(sampled)
        equal = rt.Spec("lowpass", **edges, ripple=reached.ripple, attenuation=reached.attenuation)
        forms = {"frequency-sampling": sampled, "linear-phase": design.from_spec(equal)}
        for structure, filter in forms.items():
            settings = Settings(BLOCK_SIZES, structures=[structure], seconds=options.seconds)
            results = run_suite({name: [filter]}, settings)["results"]
            measured = spec.measure(filter)
            cells = [
                f"{name}, {passband:,} to {stopband:,} Hz",
                structure,
                f"{filter.order + 1:,}",
                f"{measured.ripple:.2f}",
                f"{measured.attenuation:.1f}",
                f"{results[0]['multiplies']:.0f}",
                f"{results[0]['additions']:.0f}",
                *(f"{result['samples_per_second'] / 1e6:.0f}" for result in results),
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
