"""What the shell offers for a value. Each imports its list only when Tab is pressed."""


def methods() -> list[str]:
    from rtfilter.tones.cleaning_options import METHODS

    return list(METHODS)


def structures() -> list[str]:
    from rtfilter.structures.catalogue import STRUCTURES

    return ["auto", *STRUCTURES]


def formats() -> list[str]:
    from rtfilter.io.audio.formats import CONTAINER_OF_EXTENSION

    return [extension[1:] for extension in CONTAINER_OF_EXTENSION]


def subtypes() -> list[str]:
    from rtfilter.io.audio.formats import SUBTYPE_NAMES

    return list(SUBTYPE_NAMES)


def designs() -> list[str]:
    """Ready designs and design files. Where none matches, the shell offers every file."""
    from pathlib import Path

    from rtfilter.io.designs.loading import ready_designs

    return [*ready_designs(), *(path.name for path in Path().glob("*.toml"))]
