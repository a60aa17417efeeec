from rtfilter.cli import options
from rtfilter.cli.declaring import Given, declared, option
from rtfilter.cli.terminal import print_json, say, table
from rtfilter.errors import UsageError
from rtfilter.quantities import quantity

_MOST_RING_SECONDS = 60


@declared(
    designs=options.design(
        "[DESIGN]...", "Files, or names of ready designs. Several share one plot."
    ),
    measuring={
        "rate": options.DESIGN_RATE,
        "plot": options.plot("Draw its responses"),
        **options.ARITHMETIC,
    },
    ring=option(
        "F|RATIO", "Instead, give the Q of a recorded ring, or of a ratio of successive peaks."
    ),
    force=options.FORCE,
    as_json=options.JSON,
)
def command(
    designs: tuple[str, ...], measuring: Given, ring: str | None, force: bool, as_json: bool
) -> None:
    """Measure a design against its spec. Without one, list the ready designs.

    \b
    Examples:
      rtfilter inspect
      rtfilter inspect telephone --rate 8k --plot telephone.png
      rtfilter inspect hum50 buzz50 --plot both.png
      rtfilter inspect telephone --structure parallel --data-bits 16
      rtfilter inspect --ring bell.wav
    """
    if designs and ring is not None:
        raise UsageError("--ring measures a recording, not a design. Give one or the other.")
    if designs:
        from rtfilter.cli.designing import report_designs

        report_designs(designs, force, as_json, **measuring)
    elif measuring:
        raise UsageError("--plot, --rate and --bits need a design. 'rtfilter inspect' lists some.")
    elif ring is None:
        _list_designs(as_json)
    else:
        _report_ring(ring, as_json)


def _list_designs(as_json: bool) -> None:
    from rtfilter.io.designs.loading import read_design, ready_designs

    rows = [(name, read_design(path).description) for name, path in ready_designs().items()]
    if as_json:
        print_json({"designs": [{"name": name, "description": text} for name, text in rows]})
    else:
        say(table({"design": name, "what it does": text} for name, text in rows))


def _report_ring(given: str, as_json: bool) -> None:
    import numpy as np

    from rtfilter.design.ringing import measure_ring, q_from_ring
    from rtfilter.io.audio.reader import open_audio
    from rtfilter.report.excerpt import between

    ratio, frequency = quantity(given, {"": 0}), None
    if ratio is None:
        with open_audio(given) as audio:
            most = int(_MOST_RING_SECONDS * audio.rate), 2**24 // audio.channels
            start = between(audio.blocks(), audio.channels, 0, min(*most, audio.count_frames()))
            channels = np.concatenate(list(start))
            ratio, period = measure_ring(channels[:, np.argmax(np.abs(channels).max(axis=0))])
            frequency = audio.rate / period
    q = q_from_ring(ratio)
    if as_json:
        print_json({"q": q, "ratio": ratio, "frequency_hz": frequency})
    else:
        at = f" at {frequency:.5g} Hz" if frequency else ""
        say(f"Q {q:.2f}{at}: each peak is {ratio:.4g} of the one before.")
