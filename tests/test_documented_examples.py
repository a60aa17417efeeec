"""The `sh` and `python` blocks of each page are run in order, in a folder like a checkout."""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rtfilter as rt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, code) for language, code in blocks if language in ("sh", "python")]


def run_shell(code, cli):
    if re.search(r"[|<>$*]", code) or not all(
        line.startswith("rtfilter ") for line in code.replace("\\\n", "").splitlines()
    ):
        if sys.platform == "win32":  # its bash may be the launcher of a Linux system
            pytest.skip("the example needs a POSIX shell")
        for program in {"bash", "sox", "ffmpeg"} & {"bash", *code.split()}:
            if not shutil.which(program):
                pytest.skip(f"{program} is not installed")
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        command = ["bash", "-e", "-o", "pipefail", "-c", code]
        subprocess.run(command, env=os.environ | {"PATH": path}, check=True, timeout=240)
        return
    for line in code.replace("\\\n", "").splitlines():
        result = cli(*shlex.split(line, comments=True)[1:])
        assert result.status == 0, f"{line}\n{result.err}"


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, cli):
    for folder in "audio", "designs":
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.clean.*")
        )
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in examples(page):
        if language == "sh":
            run_shell(code, cli)
        else:
            exec(compile(code, page.name, "exec"), names)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [*rt.__all__, *rt.design.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", reference)] == []


def test_each_message_in_troubleshooting_is_in_the_source():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "rtfilter").rglob("*.py"))
    nodes = (node for source in sources for node in ast.walk(ast.parse(source)))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    page = (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
    quoted = re.findall("`(.+?)`", " ".join(re.findall(r"^\| ([^|]+)", page, re.M)))
    pieces = [piece.strip() for message in quoted for piece in message.split("...")]
    assert len(pieces) > 30
    assert [piece for piece in pieces if piece not in texts] == []
