"""What a job reports. These dictionaries are what `--json` prints, so their keys are public."""

from dataclasses import asdict
from typing import Any

from rtfilter.io.audio.reader import AudioReader
from rtfilter.tones.model.findings import Findings
from rtfilter.tones.model.tone import Tone

Result = dict[str, Any]


def bare(source: str, output: str | None, status: str, error: str | None = None) -> Result:
    """The keys that every result has."""
    return {"input": source, "output": output, "status": status, "error": error, "warnings": []}


def about_audio(audio: AudioReader) -> Result:
    frames = audio.count_frames()
    return {
        "format": audio.format.container,
        "subtype": audio.format.subtype,
        "rate": audio.rate,
        "channels": audio.channels,
        "frames": frames,
        "duration": frames / audio.rate,
        "track": audio.track_number,
        "track_count": audio.track_count,
    }


def about_findings(findings: Findings) -> Result:
    return {
        "tones": [_about_tone(tone) for tone in findings.tones],
        "doubtful": [
            _about_tone(doubt.tone)
            | {"reason": doubt.reason, "option": f"--add {doubt.tone.frequency:.2f}"}
            for doubt in findings.doubtful
        ],
        "obstacle": findings.obstacle,
    }


def _about_tone(tone: Tone) -> Result:
    return asdict(tone) | {"channels": list(tone.channels)}
