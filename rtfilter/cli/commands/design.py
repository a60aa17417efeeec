from typing import Any

from rtfilter.cli import completion, options
from rtfilter.cli.declaring import Given, argument, declared, option, repeated

_KINDS = completion.names_in("io.designs.recipes:RECIPES")
# Each is a key of a design file's entry, and is read as one.
_ENTRY = {
    "channels": option("LIST", "Only on these, such as L or 1,3."),
    "passband": repeated("HZ [HZ]", "Passband edge; two for a band filter."),
    "stopband": repeated("HZ [HZ]", "Stopband edge; two for a band filter."),
    "ripple": option("DB", "Peak to peak in the passband [default: 0.5]."),
    "attenuation": option("DB", "In the stopband [default: 60]."),
    "method": option(
        "NAME",
        "equiripple (the default), kaiser, window, least-squares, frequency-sampling, "
        "butterworth, chebyshev1, chebyshev2, elliptic; or all, to compare them.",
    ),
    "cutoff": repeated("HZ [HZ]", "With a length or order, in place of bands."),
    "length": option("N", "Taps of an FIR."),
    "order": option("N", "Order; a band-pass or band-stop IIR doubles it."),
    "window": option("NAME", "rectangular, bartlett, hann, hamming, blackman."),
    "transition": option("HZ", "Width around an FIR's cutoff."),
    "transform": option("NAME", "bilinear, impulse, step or ramp."),
    "minimum_phase": option("", "Take an FIR's delay out."),
    "frequency": option("HZ", "Of a notch, peak, shelf or biquad."),
    "width": option("HZ", "Of a notch [default: 2] or peak."),
    "harmonics": option("N|LIST", "Of a notch: how many, or which."),
    "gain": option("DB", "Of a peak, shelf or gain."),
    "q": option("X", "Of a peak, shelf or biquad."),
    "shape": option("NAME", "Of a biquad, such as allpass."),
    "octaves": option("X", "A biquad's width, in place of Q."),
    "amplitudes": option("LIST", "Such as 1x5,free,0. A slope is 0:1."),
    "frequencies": option("LIST", "Of points, a curve or a graphic."),
    "gains": option("LIST", "Of a curve or a graphic, in dB."),
    "bands": option("LIST", "Such as 0:1k,2k:24k."),
    "weights": option("LIST", "One for each band or point."),
    "half_step": option("", "Sample at k + 1/2, not at k."),
    "antisymmetric": option("", "Type III or IV."),
    "null": option("HZ", "Move a zero sample to this frequency."),
    "file": option("F", "A curve as CSV, or a response as wav or text."),
    "channel": option("N", "Take one channel of a wav or design, from 1.", int),
    "follow": option("DESIGN", "The design whose magnitude is the curve."),
    "low": option("HZ", "Where a Hilbert transformer starts."),
    "high": option("HZ", "Where it, or a differentiator, ends."),
    "delay": option("N", "Of a comb, in samples."),
    "factor": option("X", "Of a gain, a comb's echo, an analog filter, or Lagrange."),
    "milliseconds": option("X", "Of a delay."),
    "samples": option("N", "Of a delay."),
    "target_frequency": option("HZ", "Of a Linkwitz transform."),
    "target_q": option("X", "Of a Linkwitz transform."),
    "degree": option("N", "Of Lagrange's polynomial [default: 3]."),
    "zeros": option("N|LIST", "Prony: how many. Analog: in rad/s."),
    "poles": option("N|LIST", "Likewise; RE:IM is a conjugate pair."),
    "prewarp": option("HZ", "Where the bilinear transform is exact."),
    "response": option("LIST", "The impulse response for Prony."),
}


@declared(
    kind=argument(
        "KIND", "One of the above, or a design.", lambda: [*_KINDS(), *completion.designs()]
    ),
    extra=argument("[EDGE]...", "The second of two edges, as in --passband 900 1100."),
    output=option("--output -o F", "Save it. The extension sets the format."),
    format=option(
        "NAME", "toml, camilladsp, apo, pipewire, sox, ffmpeg, csv, json, npz, wav, c or cmsis."
    ),
    coefficients=option("", "Save coefficients, not the recipe."),
    plot=options.plot("Draw its responses"),
    arithmetic=options.ARITHMETIC,
    rate=options.DESIGN_RATE,
    entry=_ENTRY,
    force=options.FORCE,
    as_json=options.JSON,
)
def command(
    kind: str, extra: tuple[str, ...], entry: Given, rate: float | None, **rest: Any
) -> None:
    """Design a filter and measure it, or export a design to another program.

    \b
    KIND and what it needs:
      lowpass, highpass,     --passband and --stopband,
        bandpass, bandstop   or --cutoff with --order or --length
      notch                  --frequency
      peak                   --frequency --gain, and --q or --width
      lowshelf, highshelf    --frequency --gain
      gain                   --gain or --factor
      delay                  --milliseconds or --samples
      graphic                --frequencies --gains
      linkwitz               --frequency --q --target-frequency --target-q
      biquad                 --shape --frequency
      frequency-sampling     --length --amplitudes
      points                 --frequencies --amplitudes
      curve                  --length, and --file, --follow, or --frequencies --gains
      bands                  --length --bands --amplitudes
      hilbert                --length --low
      differentiator         --length
      moving-average         --length
      comb                   --delay
      lagrange               --factor
      analog                 --poles --factor
      prony                  --zeros --poles, and --file or --response
      coefficients           --file

    \b
    Examples:
      rtfilter design lowpass --passband 3k --stopband 3.4k -o lowpass.toml --plot lowpass.png
      rtfilter design bandstop --passband 900 1100 --stopband 980 1020 --method all
      rtfilter design hum60 --rate 44.1k --format sox
      rtfilter design lowpass --passband 3k --stopband 4k --data-bits 16 -o lowpass.h
    """
    from rtfilter.cli.design_request import requested_design
    from rtfilter.cli.designing import make_design

    make_design(*requested_design(kind, extra, entry, rate), **rest)
