"""`clean --report`, for one file and for a folder."""

import re
import webbrowser
from pathlib import Path

import numpy as np
import pytest
import soundfile

RATE = 8000
TIME = np.arange(3 * RATE) / RATE
NOISY = np.random.default_rng(1).normal(0, 0.003, len(TIME)) + 0.05 * np.sin(7000 * TIME)
ODD_NAME = "a&amp;b #1 100%.wav"


@pytest.fixture
def opened(tmp_path, monkeypatch):
    addresses = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BROWSER", "any")
    monkeypatch.setattr(webbrowser, "open", lambda address: addresses.append(address) or True)
    Path("tapes/side").mkdir(parents=True)
    soundfile.write(f"tapes/{ODD_NAME}", NOISY, RATE)
    soundfile.write("tapes/side/slow.wav", NOISY, 2000)
    Path("tapes/broken.wav").write_text("hello")
    return addresses


def test_a_folder_gets_an_index_that_leads_to_its_pages(cli, opened, browser):
    run = cli("clean", "tapes", "-o", "out", "-r", "-j", 1, "--report", "r.html", "--open")
    assert run.status == 1 and "It has no page" in run.err and Path("out/side/slow.wav").exists()
    assert opened == [Path("r.html").resolve().as_uri()]
    page = browser.new_context(offline=True, viewport={"width": 320, "height": 700}).new_page()
    page.goto(opened[0])
    assert "not audio" in page.inner_text(".failed")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    assert page.inner_text("a") == str(Path("tapes", ODD_NAME))
    page.click("a")
    page.wait_for_selector("body[data-state=ready]")
    assert page.inner_text("h1") == ODD_NAME
    assert page.inner_text(".note").startswith("Whistle at 1114 Hz, throughout")
    # Original is chosen at first, and must not cover Cleaned.
    assert "series-1" in page.locator("#spectra .wide path[style*=series]").last.evaluate(
        "path => path.outerHTML"
    )
    assert "Strongest tone" not in page.inner_text("#measures")  # the table of tones has the falls
    page.get_by_role("link", name="All recordings").click()
    assert page.url == opened[0]
    page.context.close()


def test_resuming_keeps_the_findings_and_the_pages_in_the_index(cli, opened):
    command = "clean", "tapes", "-o", "out", "-j", 1, "--report", "pages"
    cli(*command)
    first = Path("pages/index.html").read_text("utf-8")
    assert "index.html already exists" in cli(*command).err
    cli(*command, "--skip-existing")
    index = Path("pages/index.html").read_text("utf-8")
    assert "Whistle at 1114 Hz" in index
    assert re.findall("<h2>.*|<p>.*", index) == re.findall("<h2>.*|<p>.*", first)
    # As when a run was stopped between an output and its page.
    for page in Path("pages").glob("*-*.html"):
        page.unlink()
    cli(*command, "--skip-existing")
    assert Path("pages/index.html").read_text("utf-8").count("<a href") == first.count("<a href")
    Path("pages/index.html").write_text("the user's own")
    assert "index.html already exists" in cli(*command, "--skip-existing").err


def test_open_needs_a_report(cli, opened):
    run = cli("clean", f"tapes/{ODD_NAME}", "--open")
    assert (run.status, opened) == (2, []) and "--report" in run.err
