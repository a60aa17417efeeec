"""rtfilter design: make a filter, or write an existing design in another program's format."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from rtfilter.cli import completion, groups, options
from rtfilter.cli.options import Text, Texts, option
from rtfilter.cli.terminal import note, print_json
from rtfilter.errors import UsageError


def _kinds() -> list[str]:
    from rtfilter.io.designs.recipes import RECIPES

    return [*RECIPES, *completion.designs()]


# Every other parameter is a key of a design file's entry, and is read as one.
_OWN = (
    *("kind", "extra", "output", "format", "rate", "coefficients", "plot", "force", "as_json"),
    *("structure", "bits", "data_bits", "damping"),
)


def command(
    context: typer.Context,
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND", help="One of the above, or a design.", autocompletion=_kinds
        ),
    ],
    extra: Annotated[Texts, typer.Argument(hidden=True, metavar="EDGE")] = None,
    *,
    output: Annotated[
        Text, option("--output -o F", "Save it. The extension sets the format.")
    ] = None,
    format: Annotated[
        Text,
        option(
            "NAME", "toml, camilladsp, apo, pipewire, sox, ffmpeg, csv, json, npz, wav, c or cmsis."
        ),
    ] = None,
    coefficients: Annotated[
        bool, option("--coefficients", "Save coefficients, not the recipe.")
    ] = False,
    plot: options.DesignPlot = None,
    arithmetic: groups.Arithmetic,
    channels: Annotated[Text, option("LIST", "Only on these, such as L or 1,3.")] = None,
    rate: options.DesignRate = None,
    passband: Annotated[Texts, option("HZ [HZ]", "Passband edge; two for a band filter.")] = None,
    stopband: Annotated[Texts, option("HZ [HZ]", "Stopband edge; two for a band filter.")] = None,
    ripple: Annotated[Text, option("DB", "Peak to peak in the passband [default: 0.5].")] = None,
    attenuation: Annotated[Text, option("DB", "In the stopband [default: 60].")] = None,
    method: Annotated[
        Text,
        option(
            "NAME",
            "equiripple (the default), kaiser, window, least-squares, frequency-sampling, "
            "butterworth, chebyshev1, chebyshev2, elliptic; or all, to compare them.",
        ),
    ] = None,
    cutoff: Annotated[
        Texts, option("HZ [HZ]", "With a length or order, in place of bands.")
    ] = None,
    length: Annotated[Text, option("N", "Taps of an FIR.")] = None,
    order: Annotated[Text, option("N", "Order; a band-pass or band-stop IIR doubles it.")] = None,
    window: Annotated[
        Text, option("NAME", "rectangular, bartlett, hann, hamming, blackman.")
    ] = None,
    transition: Annotated[Text, option("HZ", "Width around an FIR's cutoff.")] = None,
    transform: Annotated[Text, option("NAME", "bilinear, impulse, step or ramp.")] = None,
    minimum_phase: Annotated[bool, option("--minimum-phase", "Take an FIR's delay out.")] = False,
    frequency: Annotated[Text, option("HZ", "Of a notch, peak, shelf or biquad.")] = None,
    width: Annotated[Text, option("HZ", "Of a notch [default: 2] or peak.")] = None,
    harmonics: Annotated[Text, option("N|LIST", "Of a notch: how many, or which.")] = None,
    gain: Annotated[Text, option("DB", "Of a peak, shelf or gain.")] = None,
    q: Annotated[Text, typer.Option("--q", metavar="X", help="Of a peak, shelf or biquad.")] = None,
    shape: Annotated[Text, option("NAME", "Of a biquad, such as allpass.")] = None,
    octaves: Annotated[Text, option("X", "A biquad's width, in place of Q.")] = None,
    amplitudes: Annotated[Text, option("LIST", "Such as 1x5,free,0. A slope is 0:1.")] = None,
    frequencies: Annotated[Text, option("LIST", "Of points, a curve or a graphic.")] = None,
    gains: Annotated[Text, option("LIST", "Of a curve or a graphic, in dB.")] = None,
    bands: Annotated[Text, option("LIST", "Such as 0:1k,2k:24k.")] = None,
    weights: Annotated[Text, option("LIST", "One for each band or point.")] = None,
    half_step: Annotated[bool, option("--half-step", "Sample at k + 1/2, not at k.")] = False,
    antisymmetric: Annotated[bool, option("--antisymmetric", "Type III or IV.")] = False,
    null: Annotated[Text, option("HZ", "Move a zero sample to this frequency.")] = None,
    file: Annotated[Text, option("F", "A curve as CSV, or a response as wav or text.")] = None,
    channel: Annotated[
        int | None, option("N", "Take one channel of a wav or design, from 1.")
    ] = None,
    follow: Annotated[Text, option("DESIGN", "The design whose magnitude is the curve.")] = None,
    low: Annotated[Text, option("HZ", "Where a Hilbert transformer starts.")] = None,
    high: Annotated[Text, option("HZ", "Where it, or a differentiator, ends.")] = None,
    delay: Annotated[Text, option("N", "Of a comb, in samples.")] = None,
    factor: Annotated[
        Text, option("X", "Of a gain, a comb's echo, an analog filter, or Lagrange.")
    ] = None,
    milliseconds: Annotated[Text, option("X", "Of a delay.")] = None,
    samples: Annotated[Text, option("N", "Of a delay.")] = None,
    target_frequency: Annotated[Text, option("HZ", "Of a Linkwitz transform.")] = None,
    target_q: Annotated[Text, option("X", "Of a Linkwitz transform.")] = None,
    degree: Annotated[Text, option("N", "Of Lagrange's polynomial [default: 3].")] = None,
    zeros: Annotated[Text, option("N|LIST", "Prony: how many. Analog: in rad/s.")] = None,
    poles: Annotated[Text, option("N|LIST", "Likewise; RE:IM is a conjugate pair.")] = None,
    prewarp: Annotated[Text, option("HZ", "Where the bilinear transform is exact.")] = None,
    response: Annotated[Text, option("LIST", "The impulse response for Prony.")] = None,
    force: options.Force = False,
    as_json: options.Json = False,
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
    from rtfilter.cli import design_tables
    from rtfilter.cli.design_plot import check_plot, draw
    from rtfilter.cli.design_request import requested_design
    from rtfilter.cli.design_rounding import checked_arithmetic, rounded_design, rounded_facts
    from rtfilter.io.designs.saving import DesignOutput

    given = {
        key: value
        for key, value in context.params.items()
        if key not in _OWN and value is not False and value not in (None, (), [])
    }
    design, sample_rate = requested_design(kind, extra or [], given, rate)
    saving = output is not None or format is not None or coefficients
    if plot:
        if output and Path(output).resolve() == plot.resolve():
            raise UsageError("-o and --plot name the same file. Give each its own.")
        check_plot(plot, [design], force)
    if (method or "").lower() == "all":
        if saving or arithmetic.precision.bits:
            raise UsageError("--method all only compares. Choose one method to save or to round.")
        raise typer.Exit(
            0 if design_tables.compare_methods(design, sample_rate, plot, as_json) else 1
        )

    target = DesignOutput.checked(design, output, format, force) if saving else None
    if target and target.path is None and as_json:
        raise UsageError("--json and the design cannot share standard output. Name a file with -o.")
    format = target.format if target else None
    structure, precision = checked_arithmetic(arithmetic, format)
    if target:
        target = replace(target, structure=structure, precision=precision)
    rounded = rounded_design(design, sample_rate, structure, precision, format)
    if rounded is None:
        built = design.built(sample_rate)
        filters = shown = [each for made_of_entry in built for each in made_of_entry]
        recipes = target.recipes(built) if target and format == "toml" and not coefficients else []
    else:
        filters, shown, recipes = [r.saved for r in rounded], [r.realized for r in rounded], []
    text = target.write(filters, sample_rate, recipes) if target else None
    if plot:
        draw(plot, [(design.name if design.path else "", shown, sample_rate)])
    if text is not None:
        sys.stdout.write(text)
        return
    facts = design_tables.design_facts(design, filters, sample_rate, shown)
    if format != "cmsis":
        facts |= rounded_facts(filters, structure, precision)
    if as_json:
        print_json(facts | {"output": output})
        return
    design_tables.print_design(facts)
    if output:
        note(f"Wrote {output}.")
