"""The program as a whole: its version, help and completion."""

import os
import shlex
import subprocess
import sys

import pytest
import soundfile

import rtfilter as rt
from rtfilter.cli.app import COMMANDS


def run_module(*arguments, flags=(), **environment):
    command = [sys.executable, *flags, "-m", "rtfilter", *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, check=True, env=os.environ | environment
    )


def test_the_version():
    assert run_module("--version").stdout == f"rtfilter {rt.__version__}\n"


def test_help_lists_every_command_and_loads_nothing_heavy():
    run = run_module("--help", flags=["-X", "importtime"])
    assert all(f"\n  {name} " in run.stdout for name in COMMANDS)
    imported = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "numba", "scipy", "matplotlib", "soundfile", "sounddevice"}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example_that_uses_real_options(cli, name):
    lines = [line.strip() for line in cli(name, "--help").out.splitlines()]
    examples = [line for line in lines if line.startswith(f"rtfilter {name}")]
    assert examples
    for example in examples:
        # An unknown option is refused before --help is acted on.
        assert cli(*shlex.split(example, comments=True)[1:], "--help").status == 0


def test_help_is_whole_when_its_flag_is_joined_to_another():
    assert run_module("clean", "-fh").stdout == run_module("clean", "--help").stdout


def test_a_program_that_calls_main_keeps_its_numpy_as_it_is():
    script = "import sys\nfrom rtfilter.cli.app import main\n"
    script += (
        "try: main(['inspect', '--ring', 'x', 'y'])\nfinally: print('numpy.f2py' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "False\n"


def test_a_misspelt_command_gets_a_suggestion(cli):
    run = cli("claen")
    assert (run.status, "'clean'" in run.err) == (2, True)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("cl", "clean"),
        ("clean --me", "--method"),
        ("clean --method no", "notch"),
        ("clean --format fl", "flac"),
        ("clean --subtype PCM_2", "PCM_24"),
        ("clean au", "file,au"),
        ("apply hum", "hum50 hum60"),
        ("apply --structure ca", "cascade"),
    ],
)
def test_completion(cli, monkeypatch, typed, offered):
    monkeypatch.setenv("_RTFILTER_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"rtfilter {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert [line.removeprefix("plain,") for line in cli().out.split()] == offered.split()


@pytest.mark.skipif(sys.platform != "linux", reason="needs bash 4.4")
def test_bash_completes_once_that_is_installed(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr("shellingham.detect_shell", lambda: ("bash", "/bin/bash"))
    (profile := tmp_path / ".bashrc").write_text("mine=1")
    assert cli("--install-completion").status == cli("--install-completion").status == 0
    assert profile.read_text().splitlines() == ["mine=1", ". ~/.config/rtfilter/completion.bash"]
    (program := tmp_path / "rtfilter").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m rtfilter')
    program.chmod(0o755)
    typing = "COMP_WORDS=(rtfilter comp); COMP_CWORD=1; _rtfilter_completion ~/rtfilter"
    script = f". ~/.bashrc; {typing}; echo $COMPREPLY"
    assert subprocess.check_output(["bash", "-c", script], text=True) == "compare\n"


def test_a_name_that_the_terminal_cannot_spell(tmp_path):
    soundfile.write(path := tmp_path / "雑音.wav", [0.5], 8000)
    run = run_module("apply", "bypass", path, PYTHONIOENCODING="ascii")
    assert "\\u96d1\\u97f3.filtered.wav" in run.stdout
