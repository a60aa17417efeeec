"""The clean view in Chromium, down to the samples that it plays and the files that it writes."""

import hashlib
import json
import re
import shlex
import shutil
import threading
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import correlate

import rtfilter as rt
from benchmarks.app_driver import next_played
from rtfilter.files.tasks import Clean

RATE, SECONDS = 8000, 6
HEARD = RATE // 8
SETTLED = "#clean[aria-busy=false]"


def hears(page, expected, within=1e-5):
    """Waits until the page plays a stretch of `expected`, and returns where that starts."""
    for _ in range(80):
        played = next_played(page, HEARD)
        # The noise tells the place, and differences keep the hum from drowning it.
        start = int(correlate(np.diff(expected, 4), np.diff(played, 4), "valid").argmax())
        if (error := np.abs(played - expected[start : start + HEARD]).max()) < within:
            return start
    raise AssertionError(f"The page plays something else, off by {error:.2g}.")


def at(page, seconds, hz):
    box = page.locator("#surface").bounding_box()
    up = np.log(hz / 20) / np.log(RATE / 2 / 20)
    return box["x"] + box["width"] * seconds / SECONDS, box["y"] + box["height"] * (1 - up)


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def shows(page, words):
    page.wait_for_function("x => command.textContent.includes(x)", arg=words)
    page.wait_for_selector(SETTLED)


def test_it_plays_each_version_and_each_edit(start_app, take, visit):
    samples = soundfile.read(take)[0]
    original, cleaned = samples[:, 0], rt.clean(samples, RATE)[:, 0]
    page = visit(start_app("take.wav").address, tapped=True)
    page.wait_for_selector(SETTLED)
    assert "Mains hum 50 Hz with 2 harmonics" in page.inner_text("#found")
    page.keyboard.press(" ")
    hears(page, cleaned)
    page.keyboard.press("1")
    hears(page, original)

    page.keyboard.press("2")
    page.keyboard.press("x")
    shows(page, "--limit 50=0")
    hears(page, original)
    page.keyboard.press("Control+z")
    hears(page, cleaned)
    page.get_by_label("Amount of Mains hum").fill("6")
    hears(page, rt.clean(samples, RATE, limit={50: 6})[:, 0])

    page.get_by_role("switch", name="Background noise").click()
    page.get_by_label("Amount of Background noise").fill("3")
    shows(page, "--denoise-limit 3")
    hears(page, rt.clean(samples, RATE, limit={50: 6}, denoise_limit=3)[:, 0])

    page.get_by_label("Solo Mains hum").click()
    for _ in range(40):
        solo = next_played(page, 8 * RATE // 50)
        spectrum = np.abs(np.fft.rfft(solo)) * 2 / len(solo)
        hum = np.allclose(spectrum[[8, 16, 24]], [0.1, 0.05, 0.033], atol=0.002)
        if hum and spectrum[100:].max() < 1e-4:
            return
    raise AssertionError("The solo is not the whole hum and nothing else.")


def test_a_loop_holds_and_switching_leaves_no_gap(start_app, take, visit):
    original = soundfile.read(take)[0][:, 0]
    page = visit(start_app("take.wav").address, tapped=True)
    page.wait_for_selector(SETTLED)
    drag(page, at(page, 0.5, 500), at(page, 2, 900))
    page.get_by_role("menuitem", name="Loop this stretch").click()
    page.keyboard.press("1")
    page.keyboard.press(" ")
    assert all(0.49 * RATE < hears(page, original) < 2 * RATE for _ in range(4))

    page.evaluate("""() => ["2", "1", "2", "1", "2", "1"].forEach((key, turn) => setTimeout(
      () => document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true })),
      100 + 150 * turn))""")
    played = next_played(page, int(1.4 * RATE))
    # The noise is in both versions. Only the loop's seam, if it falls here, may dip for 10 ms.
    noise = np.diff(played, 4)[:RATE].reshape(-1, 40).std(axis=1)
    assert (noise < 0.3 * np.median(noise)).sum() <= 2
    hum = np.abs(played[:RATE].reshape(-1, 160)).max(axis=1)
    assert hum.min() < 0.05 < 0.12 < hum.max()

    page.keyboard.press("t")
    page.get_by_role("button", name="Start the test").click()
    for key in ("Shift+A", "Escape", "t"):
        page.keyboard.press(key)
    page.wait_for_selector("#abx[open] #abx-count:visible:has-text('Trial 2')")
    for key in ("Escape", "x"):  # with other edits it would be another test
        page.keyboard.press(key)
    shows(page, "--limit")
    page.get_by_label("Amount of Mains hum").wait_for()
    page.keyboard.press("x")
    page.get_by_label("Amount of Mains hum").fill("9")
    shows(page, "=9")
    page.click("#open-abx")
    page.wait_for_selector("#abx[open] #abx-setup")


def test_edits_by_mouse_survive_a_reload_and_export_as_the_command(
    start_app, take, visit, cli, barriers
):
    page = visit(start_app("take.wav").address)
    page.wait_for_selector(SETTLED)
    page.keyboard.press(" ")  # untapped, so that the page's policy must let the player run
    page.wait_for_function("!document.querySelector('#clean .clock').innerText.includes('0:00.0')")
    page.keyboard.press(" ")
    page.mouse.click(*at(page, 1, 100))
    page.get_by_role("menuitem", name="Protect this line").click()
    shows(page, "--keep 100")
    drag(page, at(page, 1.8, 1100), at(page, 4.2, 1600))
    page.get_by_role("menuitem", name="Remove the tones in it").click()
    shows(page, "--add")
    drag(page, at(page, 4.5, 500), at(page, 5.9, 900))
    page.get_by_role("menuitem", name="Learn the noise").click()
    shows(page, "--learn")
    page.get_by_role("button", name="Music").first.click()
    shows(page, "--content music")
    command = page.inner_text("#command")

    page.reload()
    shows(page, command)
    page.keyboard.press("Control+z")
    shows(page, "take.wav --learn")
    page.keyboard.press("Control+Shift+z")
    shows(page, command)

    result = Path("take.clean.wav")
    result.write_text("mine")
    page.keyboard.press("e")
    page.wait_for_function(
        "x => document.getElementById('export-command').innerText == x", arg=command
    )
    page.locator("#export [name=start]").dblclick(delay=150)
    page.wait_for_selector("#export .warning:has-text('already exists')")
    assert barriers(page) == []
    assert result.read_text() == "mine"
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    page.wait_for_selector("#export .success")
    assert page.evaluate("document.activeElement.name") == "start"
    exported = result.read_bytes()
    assert cli(*shlex.split(command)[1:], "--force").status == 0
    assert exported == result.read_bytes()
    before, after = (
        np.abs(np.fft.rfft(soundfile.read(x)[0][:, 0]))[SECONDS * np.array([50, 100, 1320])]
        for x in (take, result)
    )
    np.testing.assert_allclose(after / before, [0, 1, 0], atol=0.05)


def test_a_doubtful_source_is_listed_off_and_can_be_switched_on(start_app, visit):
    t = np.arange(SECONDS * RATE) / RATE
    note = sum(0.1 / k * np.sin(2 * np.pi * 440 * k * t) for k in (1, 2, 3))
    noise = np.random.default_rng(1).normal(0, 0.01, len(t))
    soundfile.write("note.wav", note * (1 + 0.5 * np.sin(2 * t)) + noise, RATE)
    app = start_app("note.wav")
    app.edit("content", text="music")
    page = visit(app.address)
    switch = page.locator("#doubtful [role=switch][aria-label*='440 Hz']").first
    assert switch.get_attribute("aria-checked") == "false"
    assert re.search(r"Confidence [0-6]?\d%", page.inner_text("#doubtful"))
    switch.press("Enter")
    shows(page, "--add 440")
    page.wait_for_selector("#found [aria-checked=true][aria-label*='440 Hz']")


def test_a_long_after_picture_says_so_until_its_noise_is_drawn(start_app, visit):
    soundfile.write("hiss.wav", np.random.default_rng(3).normal(0, 0.02, 70 * 4000), 4000)
    page = visit(start_app("hiss.wav").address)
    page.keyboard.press("d")
    shows(page, "--denoise")
    fine = []
    page.route("**/picture?*version=cleaned*fine=true*", lambda route: fine.append(route))
    page.keyboard.press("v")
    page.wait_for_selector("#showing:has-text('tones only')")
    while not fine:
        page.wait_for_timeout(50)
    fine[-1].continue_()
    page.wait_for_selector("#showing:text-is('Cleaned')")


def drop(page, name, content):
    page.set_input_files("#chooser", {"name": name, "mimeType": "", "buffer": content})


def test_a_dropped_file_keeps_its_name_and_its_export_outlasts_a_reload(
    start_app, take, visit, cli, monkeypatch, barriers
):
    name = "{{7+7}} &amp; 'x' <img src=x onerror=alert(1)>" + "y" * 40 + ".wav"
    page = visit(start_app().address)
    assert page.locator("#demo-files a").count() == 4
    drop(page, "bad.wav", b"RIFF")
    page.locator("#toast:has-text('bad.wav') button").hover()
    assert barriers(page) == []
    drop(page, "first.wav", take.read_bytes())
    page.click("#open-export")
    drop(page, name, take.read_bytes())
    shows(page, "yyy.wav")
    assert (page.inner_text("#file-name"), page.is_visible("#export")) == (name, False)

    go, run = threading.Event(), Clean.run
    monkeypatch.setattr(Clean, "run", lambda *given: go.wait() and run(*given))
    page.keyboard.press("e")
    page.keyboard.press("Enter")
    page.wait_for_selector("#export-progress")
    page.reload()
    page.wait_for_selector("#alerts #export-progress")
    go.set()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    shutil.copy(take, name)
    assert cli(*shlex.split(page.inner_text("#command"))[1:]).status == 0
    assert Path(download.value.path()).read_bytes() == Path(f"{name[:-4]}.clean.wav").read_bytes()
    assert download.value.suggested_filename.endswith("y" * 40 + ".clean.wav")


def test_a_folder_export_names_each_failure_and_a_lost_server_is_said(start_app, take, visit):
    Path("tapes").mkdir()
    shutil.copy(take, "tapes/a.wav")
    soundfile.write("tapes/b.wav", np.zeros(RATE), RATE)
    app = start_app("tapes")
    page = visit(app.address)
    page.get_by_role("link", name="a.wav").click()
    page.fill("#region input", "1320@2-4")
    page.keyboard.press("Enter")
    page.click("#open-export")
    page.get_by_role("button", name="The whole folder").click()
    page.wait_for_selector("#export-command:has-text('clean tapes/b.wav')")
    page.get_by_label("Apply this file's edits to all").check()
    page.wait_for_selector("#export-timed")
    page.locator("#export [name=start]").dblclick(delay=100)
    page.wait_for_selector("#export .success:has-text('a.clean.wav')")
    assert page.inner_text("#export-results .failure").startswith("b.wav: ")
    page.keyboard.press("Escape")
    page.click("#to-files")
    app.close()
    page.wait_for_selector("#gone:has-text('Disconnected')")


def test_edits_that_the_last_release_left_in_the_browser_open_whole(start_app, take, visit):
    stored = (Path(__file__).parent / "stored" / "browser.json").read_text()
    name = hashlib.sha256(bytes(take)).hexdigest()[:16]
    script = f"localStorage.setItem('edits of {name} at {RATE}', {json.dumps(stored)})"
    app = start_app("take.wav")
    page = visit(app.address, script=script)
    edited = "--content music --learn 0:04.5-0:05.9 --keep 100 --limit 50={}"
    edited += " --add 1100-1600@0:01.8-0:04.2"
    shows(page, edited.format(0))
    assert page.get_by_role("switch", name="Mains hum").get_attribute("aria-checked") == "false"
    assert page.evaluate("localStorage.length") == 0
    page.close()
    app.close()
    page = visit(start_app("take.wav").address)  # on any port, the server has them now
    page.click("#undo")
    shows(page, edited.format(12))
    page.dblclick("#redo")
    shows(page, edited.format(0) + " --add 3000")


def test_random_edits_in_two_tabs_export_and_play_as_they_should(start_app, take, visit):
    """The model is a list of states with a place in it, and shares no code with the app."""
    random, samples = np.random.default_rng(1), soundfile.read(take)[0]
    address = start_app("take.wav").address
    tabs = [visit(address, tapped=True) for _ in range(2)]
    states, place = [{"on": True, "db": None, "keep": ()}], 0
    steps = ["switch", "amount", "hold", "protect", "undo", "redo"] * 2 + ["reload", "undo"]

    def flags(on, db, keep):
        limit = [f"--limit 50={db if on else 0}"] * bool(db or not on)
        return " ".join(["rtfilter clean take.wav", *(f"--keep {x}" for x in keep), *limit])

    for step in random.permutation(steps):
        page, now = tabs[random.integers(2)], states[place]
        page.wait_for_function("x => command.textContent === x", arg=flags(**now))
        slider, change = page.get_by_label("Amount of Mains hum"), {}
        if step == "switch":
            page.get_by_role("switch", name="Mains hum").dblclick()
            change = {"on": not now["on"]}
        elif step in ("amount", "hold") and now["on"]:
            presses = 7 if step == "hold" else 1
            slider.focus()
            for _ in range(presses):
                page.keyboard.down("ArrowLeft")
            page.keyboard.up("ArrowLeft")
            change = {"db": (now["db"] or 41) - presses}
        elif step == "protect":
            region = str(
                random.choice([x for x in ("50", "90-110", "700") if x not in now["keep"]])
            )
            page.fill("#region input", region)
            page.click("#region [value=keep]")
            change = {"keep": (*now["keep"], region)}
        elif step == "reload":
            page.reload()
        elif step in ("undo", "redo"):
            page.keyboard.press("Control+z" if step == "undo" else "Control+y")
            place = min(max(place + (1 if step == "redo" else -1), 0), len(states) - 1)
        if change:
            states, place = [*states[: place + 1], now | change], place + 1
        page.wait_for_function("x => command.textContent === x", arg=flags(**states[place]))
        page.wait_for_selector(f"#found [aria-checked={str(states[place]['on']).lower()}]")
        page.wait_for_selector(f"#found [aria-valuetext^='{states[place]['db'] or 'Full'}']")
        page.wait_for_function("!document.forms.region.region.value")

    on, db, keep = states[place].values()
    expected = rt.clean(
        samples, RATE, keep=keep, limit={50: db if on else 0} if db or not on else {}
    )
    page.click("#clean .play")
    hears(page, expected[:, 0])
    page.click("#open-export")
    page.keyboard.press("Enter")
    page.wait_for_selector("#export .success")
    np.testing.assert_allclose(soundfile.read("take.clean.wav")[0], expected, atol=1e-6)
