"""`mic --autostart`, with a stand-in for systemctl."""

import os
import shlex
import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@pytest.fixture
def unit(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    script = (
        f'#!/bin/sh\necho "$@" >>{tmp_path}/calls\n[ -z "$REFUSAL" ] || ! echo "$REFUSAL" >&2\n'
    )
    (tmp_path / "bin/systemctl").write_text(script)
    (tmp_path / "bin/systemctl").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "systemd/user/rtfilter-mic.service"


def command_of(unit):
    return next(line[10:] for line in unit.read_text().splitlines() if line[:10] == "ExecStart=")


def test_on_installs_and_starts_the_same_request_and_off_removes_it(cli, card, unit, tmp_path):
    options = "--keep", "440", "--keep", "900-1100", "--latency", "30.0"
    assert cli("mic", "voice", "--input", 2, *options, "--autostart", "on").status == 0
    words = shlex.split(command_of(unit))
    assert words[:6] == [sys.executable, "-P", "-m", "rtfilter", "mic", "voice"]
    assert words[6:] == ["--input", "USB Headset", *options]
    assert (unit.parent / "default.target.wants" / unit.name).resolve() == unit
    assert "Removed" in cli("mic", "--autostart", "off").out
    assert [path.name for path in unit.parent.rglob("*")] == ["default.target.wants"]
    calls = [line.split()[1] for line in (tmp_path / "calls").read_text().splitlines()]
    assert calls == ["daemon-reload", "restart", "stop", "daemon-reload"]
    assert "not on" in cli("mic", "--autostart", "off").out


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_reads_an_odd_name_as_it_was_given(cli, unit, tmp_path):
    name = '50% "h\\um" é;\nExecStop=x.toml'
    (tmp_path / name).write_text('format = 1\n[[filter]]\ntype = "notch"\nfrequency = 50\n')
    assert cli("mic", name, "--input", "$HOME", "--autostart", "on").status == 0
    environment = os.environ | {"XDG_RUNTIME_DIR": str(tmp_path), "SYSTEMD_LOG_LEVEL": "debug"}
    verify = ["systemd-analyze", "--user", "--man=no", "verify", unit]
    done = subprocess.run(verify, env=environment, capture_output=True, text=True, check=True)
    (line,) = {line for line in done.stdout.splitlines() if "Command Line:" in line}
    assert line.endswith(rf'"{tmp_path}/50% \"h\\um\" é;\nExecStop=x.toml" --input "\$\$HOME"')


def test_without_a_session_it_is_installed_for_the_next(cli, unit, monkeypatch):
    monkeypatch.setenv("REFUSAL", "Failed to connect to bus")
    run = cli("mic", "--autostart", "on")
    assert (run.status, unit.exists()) == (0, True)
    assert "could not be started now: Failed to connect to bus" in run.err


@pytest.mark.parametrize(
    "arguments",
    ["hum55 on", "--content opera on", "--record a.wav on", "--no-auto --add 1k on", "maybe"],
)
def test_a_bad_request_installs_nothing(cli, unit, arguments):
    *options, switch = arguments.split()
    assert cli("mic", *options, "--autostart", switch).status
    assert not unit.exists()


def test_a_unit_of_the_users_own_is_left_alone(cli, unit):
    unit.parent.mkdir(parents=True)
    unit.write_text("[Service]")
    for switch in "on", "off":
        assert "left alone" in cli("mic", "--autostart", switch).err
    assert unit.read_text() == "[Service]"
