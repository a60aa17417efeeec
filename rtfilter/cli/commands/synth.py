from typing import Annotated

import typer

from rtfilter.cli import options, slips
from rtfilter.cli.options import Text, Texts, option
from rtfilter.cli.terminal import print_json, say, warn
from rtfilter.errors import UsageError


def command(
    output: Annotated[str, option("--output -o OUT", "The file to write, or -.")],
    recording: Annotated[
        Text, typer.Argument(metavar="IN", help="A recording to add the signals to.")
    ] = None,
    tone: Annotated[Texts, option("HZ", "A sine. May be repeated.")] = None,
    harmonics: Annotated[int, option("N", "Make each tone a series, with harmonic k at 1/k.")] = 1,
    rising: Annotated[
        bool, option("--rising", "Let the tones climb from 20 dB below their level.")
    ] = False,
    wander: Annotated[str, option("HZ", "Let each tone's frequency swing slowly this far.")] = "0",
    sweep: Annotated[
        tuple[str, str] | None, option("FROM TO", "A logarithmic sweep, in Hz.")
    ] = None,
    noise: Annotated[Text, option("COLOUR", "white or pink.")] = None,
    level: Annotated[
        float | None, option("DB", "Of each signal, re a full-scale sine: -20, or -34 with IN.")
    ] = None,
    amplitude: Annotated[
        float | None, option("A", "The level as a sine's peak, from 0 to 1.")
    ] = None,
    noise_level: Annotated[float | None, option("DB", "A level for the noise alone.")] = None,
    seed: Annotated[int, option("N", "Chooses the noise.")] = 0,
    duration: Annotated[Text, option("TIME", "As 90 or 1:30, without IN.  [default: 5]")] = None,
    rate: Annotated[Text, option("HZ", "Sample rate, without IN.  [default: 48k]")] = None,
    channels: Annotated[int | None, option("N", "Channels, without IN.  [default: 1]")] = None,
    subtype: options.Subtype = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Add tones to a recording, or write tones, sweeps and noise.

    \b
    Examples:
      rtfilter synth speech.wav --tone 50 --harmonics 8 -o humming.wav
      rtfilter synth speech.wav --tone 1.2k --rising -o rising.wav
      rtfilter synth --sweep 20 20k --duration 10 -o sweep.wav
    """
    from rtfilter.files.synthesis import Mixture, synthesise
    from rtfilter.quantities import parse_frequency, parse_rate, parse_time, typed

    if as_json and output == "-":
        raise UsageError("--json and -o - both need standard output. Drop one.")
    if tone and recording:
        slips.check_no_frequency([recording], "--tone")
    mixture = Mixture(
        tones=list(map(options.one_of_several("--tone"), tone or ())),
        harmonics=harmonics,
        rising=rising,
        wander=parse_frequency(typed(wander)),
        sweep=(parse_frequency(typed(sweep[0])), parse_frequency(typed(sweep[1])))
        if sweep
        else None,
        noise=noise,
        level=level,
        amplitude=amplitude,
        noise_level=noise_level,
        seed=seed,
    )
    made = synthesise(
        mixture,
        recording,
        output,
        duration=None if duration is None else parse_time("--duration", duration),
        rate=None if rate is None else parse_rate(typed(rate)),
        channels=channels,
        subtype=subtype,
        force=force,
    )
    for warning in made["warnings"]:
        warn(warning)
    if as_json:
        print_json(made)
    elif output != "-":
        say(f"Wrote {output}: {made['duration']:g} s at {made['rate']:g} Hz.")
