import json
import os
import signal
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.app_driver import CHROMIUM, CHROMIUM_FLAGS
from rtfilter.cli.app import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A runner that was started in the background would pass an ignored SIGINT on to the commands.
signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def own_history(monkeypatch, tmp_path_factory):
    """Batches keep their results in the user's cache."""
    folder = tmp_path_factory.getbasetemp() / "results"
    monkeypatch.setattr("rtfilter.files.history._folder", lambda: folder)


@pytest.fixture
def symlink():
    """Make a symbolic link, or skip: Windows needs a privilege, and wine silently makes none."""

    def make(target, link):
        with suppress(OSError):
            Path(link).symlink_to(Path(target))
        if not Path(link).is_symlink():
            pytest.skip("cannot make a symbolic link")

    return make


@pytest.fixture
def cli(capsys):
    """Run a command in this process, which spares each test the imports."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


def _missing(what):
    reason = f"{what} is not installed, and the page's tests need it"
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason)
    pytest.skip(reason)


# For a module only: while Playwright runs it owns this thread's event loop.
@pytest.fixture(scope="module")
def browser():
    chromium = CHROMIUM or _missing("chromium")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        _missing("Playwright")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS)


@pytest.fixture(scope="session")
def barriers():
    """What axe-core finds against WCAG 2.2 AA in a page as it stands, hover included."""
    from axe_playwright_python.sync_playwright import Axe

    tags = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]

    def find(page, part=None):
        options = {"runOnly": tags, "resultTypes": ["violations"]}
        found = Axe().run(page, part, options).response["violations"]
        return [
            (rule["id"], x["target"], x["failureSummary"]) for rule in found for x in rule["nodes"]
        ]

    return find
