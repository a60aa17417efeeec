from rtfilter.cli import options, slips
from rtfilter.cli.declaring import Given, argument, declared, option, repeated
from rtfilter.cli.options import decibels, hertz, number
from rtfilter.cli.terminal import print_json, say, warn


@declared(
    recording=argument("[IN]", "A recording to add the signals to."),
    output=option("--output -o OUT", "The file to write, or -.", required=True),
    mixture={
        "tones": repeated("--tone HZ", "A sine. Repeatable.", options.one_of_several("--tone")),
        "harmonics": option("N", "Make each tone a series, with harmonic k at 1/k.", int),
        "rising": option("", "Let the tones climb from 20 dB below their level."),
        "wander": option("HZ", "Let each tone's frequency swing slowly this far.", hertz),
        "sweep": option("FROM TO", "A logarithmic sweep, in Hz.", hertz, nargs=2),
        "noise": option("COLOUR", "white or pink."),
        "level": option("DB", "Of each, re a full-scale sine: -20, or -34 with IN.", decibels),
        "amplitude": option("A", "The level as a sine's peak, from 0 to 1.", number),
        "noise_level": option("DB", "A level for the noise alone.", decibels),
        "seed": option("N", "Chooses the noise.", int),
    },
    form={
        "duration": option("TIME", "As 90 or 1:30, without IN [default: 5].", options.seconds),
        "rate": option("HZ", "Sample rate, without IN [default: 48k].", options.rate),
        "channels": option("N", "Channels, without IN [default: 1].", int),
        "subtype": options.SUBTYPE,
        "force": options.FORCE,
    },
    as_json=options.JSON,
)
def command(recording: str | None, output: str, mixture: Given, form: Given, as_json: bool) -> None:
    """Add tones to a recording, or write tones, sweeps and noise.

    \b
    Examples:
      rtfilter synth speech.wav --tone 50 --harmonics 8 -o humming.wav
      rtfilter synth speech.wav --tone 1.2k --rising -o rising.wav
      rtfilter synth --sweep 20 20k --duration 10 -o sweep.wav
    """
    from rtfilter.cli.outputs import apart
    from rtfilter.files.synthesis import Mixture, synthesise

    apart({"-o": output}, as_json)
    slips.check_no_frequency([recording] if recording else [], mixture)
    made = synthesise(Mixture(**mixture), recording, output, **form)
    for warning in made["warnings"]:
        warn(warning)
    if as_json:
        print_json(made)
    elif output != "-":
        say(f"Wrote {output}: {made['duration']:g} s at {made['rate']:g} Hz.")
