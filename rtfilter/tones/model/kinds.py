"""The words for what a programme is, what a source is, and why it goes or stays."""

from enum import Enum, StrEnum, auto


class Content(StrEnum):
    """What the programme is, which decides what cannot be part of it."""

    AUTO = "auto"
    SPEECH = "speech"
    MUSIC = "music"


class Form(Enum):
    """How a segment behaves."""

    STEADY = auto()
    MOVING = auto()
    PULSED = auto()
    BLURRED = auto()


class Kind(StrEnum):
    """What a listener would call a source."""

    HUM = "mains hum"
    BUZZ = "buzz"
    WHISTLE = "whistle"
    MOTOR = "motor"
    SWEEP = "moving whistle"
    BEEPS = "beeps"
    WHINE = "whine"
    SIREN = "siren"
    PHONE = "phone buzz"


class Reason(StrEnum):
    """Why a source is removed or left alone. Each value completes "because"."""

    NAMED = "you named it"
    MAINS = "it is at the mains frequency"
    MACHINE = "it runs on as no played note does"
    NOT_A_VOICE = "it sounds beside speech, and is no voice"

    FAINT = "it barely stands out"
    BRIEF = "it is as short as a held note"
    IN_TUNE = "it is in tune, like a held note or a drone"
    LOOPED = "it is one of many close lines, as a looped sound makes"
    GLIDING = "its pitch moves like a note's"
    INTERMITTENT = "it comes and goes like a note"
    DECAYING = "it dies away like a note"
    SWELLING = "its level swells like a note's"
    PARTIAL = "it sounds with what may be notes"
    MUSIC = "music is playing, and it may be part of that"
    NO_SPEECH = "nobody is speaking, so it may be the sound that was wanted"
    NOT_ASKED = "it is not of a kind that you asked for"
