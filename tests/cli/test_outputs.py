"""No command writes over a file that it reads, or over one that another run has just written."""

import os
from pathlib import Path

import pytest
import soundfile

from rtfilter.io import atomic
from tests.io.audio.builders import noise

# OUT is the output under test, with this extension. The design reads ir.wav.
COMMANDS = [
    ("clean in.wav -o OUT", ".wav"),
    ("clean in.wav --removed OUT", ".wav"),
    ("clean in.wav --report OUT", ".html"),
    ("clean in.wav --save-design OUT", ".toml"),
    ("clean in.wav ir.wav -o many -j1 --report OUT", ".html"),
    ("detect in.wav --plot OUT", ".png"),
    ("apply d.toml in.wav -o OUT", ".wav"),
    ("apply d.toml . -j1 -o .. --format flac", "../in.flac"),
    ("compare in.wav d.toml -o OUT", ".html"),
    ("synth in.wav --tone 50 -o OUT", ".wav"),
    ("design d.toml -o OUT", ".csv"),
    ("design d.toml --plot OUT", ".png"),
    ("inspect d.toml --plot OUT", ".png"),
    ("bench d.toml --seconds 0.01 --structure direct --block-size 64 --csv OUT", ".csv"),
]
DESIGN = 'format = 1\n[[filter]]\ntype = "coefficients"\nfile = "parts/ir.wav"\n'


@pytest.fixture(params=COMMANDS, ids=lambda each: each[0])
def command(request, tmp_path, monkeypatch):
    """Its words and its output."""
    (tmp_path / "work" / "parts").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "work")
    soundfile.write("in.wav", noise(12000), 8000)
    soundfile.write("parts/ir.wav", [0.5, 0.25], 8000)
    Path("d.toml").write_text(DESIGN)
    text, ending = request.param
    output = f"out{ending}" if "OUT" in text else ending
    return text.replace("OUT", output).replace("ir.wav", "parts/ir.wav").split(), Path(output)


@pytest.mark.parametrize("symbolic", [False, True])
def test_no_input_is_an_output_under_any_name(cli, command, symlink, symbolic):
    words, output = command
    inputs = ["in.wav"] * ("in.wav" in words or "." in words)
    inputs += ["d.toml", "parts/ir.wav"] * ("d.toml" in words)
    for source in map(Path, inputs):
        content = source.read_bytes()
        (symlink if symbolic else os.link)(source.absolute(), output)
        run = cli(*words, "--force")
        assert run.status == 1 and "same file as the input" in run.err
        assert output.read_bytes() == source.read_bytes() == content
        output.unlink()


def test_of_two_runs_to_one_output_the_later_fails(cli, command, monkeypatch):
    words, output = command

    def finish_the_other_run_first(path):
        if path.name.startswith(f".{output.name}."):
            output.write_text("the other run's")

    monkeypatch.setattr(atomic, "sync", finish_the_other_run_first)
    run = cli(*words)
    assert run.status == 1 and "already exists" in run.err
    assert output.read_text() == "the other run's"
    assert not list(output.parent.glob(".*.part"))
