"""The page in headless Chromium, down to the samples that it plays."""

import base64
import csv
import re

import numpy as np
import pyloudnorm
import pytest
from scipy import signal, stats

from rtfilter.report.page import write_page
from rtfilter.report.versions import Comparison, Version
from rtfilter.tones.model.findings import Findings

RATE = 11025  # no sound card runs at this, so any resampling would show
SECONDS = 4
TITLE = '=HYPERLINK("x")</title><img src=x onerror=alert(1)>.wav'
MARKUP = '</script><script>alert(2)</script>, "quoted" {{ 7 * 7 }}'
FORMULA = "=1+1"

# Chromium renders the page's own audio graph into a buffer, and stops when asked for a key.
RENDER_OFFLINE = """
window.AudioContext = class extends OfflineAudioContext {
  constructor({ sampleRate }) { super(2, 2 * sampleRate, sampleRate); window.offline = this; }
  resume() {}
};
window.render = async (presses) => {
  const press = (key) =>
    document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
  press(" ");
  for (const [time, key] of presses) {
    offline.suspend(time).then(() => {
      press(key);
      OfflineAudioContext.prototype.resume.call(offline);
    });
  }
  const left = new Uint8Array((await offline.startRendering()).getChannelData(0).buffer);
  return btoa(Array.from(left, (byte) => String.fromCharCode(byte)).join(""));
};
"""
SCRIPTED_DRAWS = """
const draws = %s;
crypto.getRandomValues = (bytes) => bytes.fill(draws.shift());
"""


@pytest.fixture(scope="module")
def samples():
    noise = np.random.default_rng(1).uniform(-0.25, 0.25, (SECONDS * RATE, 2))
    original = np.round(noise * 2**15) / 2**15
    dull = signal.lfilter(*signal.butter(2, 600, fs=RATE), original, axis=0)
    return [original, dull, original * 0.5, original]


def page_of(path, samples, labels, rate=RATE):
    original = samples[0].astype(np.float32)
    versions = [
        Version(label=label, detail=label, removed=(samples[0] - each).astype(np.float32))
        for label, each in zip(labels, samples[1:], strict=True)
    ]
    comparison = Comparison(
        title=TITLE,
        rate=rate,
        original=original,
        start=0,
        downmix=np.eye(2),
        findings=Findings([], [], SECONDS),
        versions=versions,
        notes=[MARKUP],
    )
    write_page(path, comparison)
    return path


@pytest.fixture(scope="module")
def page_file(tmp_path_factory, samples):
    path = tmp_path_factory.mktemp("page") / "page.html"
    return page_of(path, samples, [MARKUP, FORMULA, "Same"])


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def position(page):
    return float(page.get_attribute("#player .timeline", "aria-valuenow"))


def rendered(page, presses=(), rate=RATE):
    """Two seconds of the left channel, from the first sample of the excerpt that was played."""
    played = np.frombuffer(base64.b64decode(page.evaluate("render", list(presses))), np.float32)
    return played[round(0.048 * rate) :]


def during(start, end):
    return slice(round(start * RATE), round(end * RATE))


def test_switching_is_exact_in_step_and_has_no_gap(visit, page_file, samples):
    played = rendered(visit(page_file, script=RENDER_OFFLINE), [(0.5, "2"), (1, "3"), (1.5, "1")])
    original, dull, half = (each[:, 0] for each in samples[:3])
    np.testing.assert_array_equal(played[during(0.15, 0.45)], original[during(0.15, 0.45)])
    np.testing.assert_allclose(played[during(0.6, 0.95)], dull[during(0.6, 0.95)], atol=2e-7)
    np.testing.assert_allclose(played[during(1.1, 1.45)], half[during(1.1, 1.45)], atol=2e-7)
    # From half to whole the gain only rises, in small steps, and is there within 50 ms.
    fade = during(1.45, 1.52)
    loud = np.abs(original[fade]) > 0.05
    gain = played[fade][loud] / original[fade][loud]
    assert gain[0] == pytest.approx(0.5, abs=1e-4) and gain[-1] == pytest.approx(1, abs=1e-3)
    assert np.diff(gain).min() > -1e-4 and np.diff(gain).max() < 0.06


def test_loud_float_audio_at_a_rate_that_flac_cannot_state_is_only_turned_down(
    visit, tmp_path, samples
):
    rate, loud = 65537, 1000 * samples[0]
    page = visit(page_of(tmp_path / "p.html", [loud, loud], ["Same"], rate), script=RENDER_OFFLINE)
    part = slice(10_000, 40_000)
    played = rendered(page, rate=rate)[part]
    assert 0.3 < np.abs(played).max() < 1
    np.testing.assert_allclose(
        played / played.max(), loud[part, 0] / loud[part, 0].max(), atol=1e-6
    )


def test_removed_sound_has_its_gain_and_never_clips(visit, page_file, samples):
    page = visit(page_file, script=RENDER_OFFLINE)
    press(page, "3", "r", "+", "+")
    played = rendered(page, [(1 + step / 50, "+") for step in range(15)])
    expected = (samples[0] - samples[2])[:, 0] * 10 ** (6 / 20)
    np.testing.assert_allclose(played[during(0.15, 0.9)], expected[during(0.15, 0.9)], atol=1e-6)
    assert 0.4 < np.abs(played).max() < 1
    assert page.inner_text("#boost-text").endswith("max")


def test_loudness_is_matched_without_clipping(visit, tmp_path, samples):
    clicks = 0.02 * samples[0]
    clicks[:: RATE // 2] = 0.9
    page = visit(
        page_of(tmp_path / "p.html", [samples[0], clicks], ["Clicks"]), script=RENDER_OFFLINE
    )
    press(page, "m")
    played = rendered(page, [(1, "2")])
    gains = [
        np.std(played[part]) / np.std(each[part, 0])
        for part, each in ((during(0.2, 0.9), samples[0]), (during(1.2, 1.9), clicks))
    ]
    first, second = map(pyloudnorm.Meter(RATE).integrated_loudness, (samples[0], clicks))
    assert 20 * np.log10(gains[1] / gains[0]) == pytest.approx(first - second, abs=0.01)
    assert 0.7 < np.abs(played).max() < 1
    assert page.inner_text(".version.current .offset") == f"+{first - second:.1f} dB"
    assert "none clips" in page.inner_text("#trim")


def test_a_loop_set_from_the_keyboard_repeats_exactly(visit, page_file, samples):
    page = visit(page_file, script=RENDER_OFFLINE)
    press(page, "ArrowRight", "i", "ArrowRight", "o", "Home")
    assert "0:01.0 – 0:02.0" in page.inner_text("#player .loop")
    played = rendered(page)
    for lap in (0, 1):
        heard = played[lap * RATE :][during(0.15, 0.9)]
        np.testing.assert_array_equal(heard, samples[0][RATE:, 0][during(0.15, 0.9)])


def test_the_mouse_seeks_and_loops_and_switching_keeps_the_position(visit, page_file):
    page = visit(page_file)
    box = page.locator("#player .timeline").bounding_box()

    def at(seconds):
        return box["x"] + box["width"] * seconds / SECONDS, box["y"] + 40

    page.mouse.click(*at(1))
    before = page.get_attribute("#spectrogram", "src")
    page.click(".version[data-version='1']")
    assert position(page) == pytest.approx(1, abs=0.02)
    assert page.get_attribute("#spectrogram", "src") != before

    page.mouse.move(*at(3.55))
    page.mouse.down()
    page.mouse.move(*at(2.05))
    page.mouse.up()
    assert "0:02.0 – 0:03.5" in page.inner_text("#player .loop")
    press(page, "Space")
    page.wait_for_function("document.querySelector('.timeline').ariaValueNow > 2.2")
    press(page, "3", "Space")
    assert page.get_attribute("#player .play", "aria-label") == "Play"
    assert page.get_attribute(".version[data-version='2']", "aria-pressed") == "true"
    assert 2.04 <= position(page) <= 3.56


def test_a_blind_test_by_keyboard_gives_the_binomial_p_value_and_a_safe_csv(visit, page_file):
    draws = [0, 1, 1, 0, 1, 0, 0, 0, 1, 1]
    page = visit(page_file, script=SCRIPTED_DRAWS % draws)
    press(page, "3", "t", "Shift+Tab", "Shift+Tab", "1", "0", "Shift+Tab", "Shift+Tab")
    press(page, "ArrowDown", "Tab", "Tab", "Enter")
    for trial, draw in enumerate(draws):
        assert page.inner_text("#abx-count") == f"Trial {trial + 1} of 10"
        press(page, "x", "Shift+" + "AB"[draw ^ (trial == 4)])
    p = stats.binomtest(9, 10, alternative="greater").pvalue
    assert page.inner_text("#abx-score") == "9 of 10 right"
    assert f"about 1 time in {1 / p:.0f} (p = {p:.3}," in page.inner_text("#abx-explanation")

    with page.expect_download() as download:
        press(page, "Tab", "Enter")
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["x"] for row in rows] == ["AB"[draw] for draw in draws]
    assert [row["correct"] for row in rows].count("yes") == 9
    assert float(rows[0]["p_value"]) == pytest.approx(p, rel=1e-12)
    assert (rows[0]["a"], rows[0]["b"], rows[0]["recording"]) == (
        MARKUP,
        f"'{FORMULA}",
        f"'{TITLE}",
    )


def test_repeated_input_answers_once_and_escape_loses_nothing(visit, page_file, barriers):
    page = visit(page_file)
    page.hover("#open-abx")
    assert barriers(page) == []
    page.focus("#open-abx")
    press(page, "Space")
    page.fill("[name=trials]", "5")
    press(page, "Enter")
    page.focus("[data-answer=A]")
    for _ in range(6):
        page.keyboard.down("Enter")
    page.keyboard.up("Enter")
    press(page, "Escape", "t")
    assert page.inner_text("#abx-count") == "Trial 2 of 5"
    for _ in range(4):
        page.dblclick("[data-answer=B]")
    press(page, "Escape", "t")
    assert page.is_visible("#abx-score") and page.inner_text("#abx-score").endswith("of 5 right")


def test_removed_only_plays_when_it_is_chosen_first(visit, page_file, samples):
    page = visit(page_file, script=RENDER_OFFLINE)
    page.click("#removed")
    part = during(0.2, 1)
    np.testing.assert_allclose(rendered(page)[part], (samples[0] - samples[1])[part, 0], atol=1e-6)


def test_x_plays_what_was_drawn_and_the_page_does_not_show_it(visit, page_file, samples):
    seen = []
    for draw in (0, 1):
        page = visit(page_file, script=RENDER_OFFLINE + SCRIPTED_DRAWS % [draw])
        press(page, "t")
        page.uncheck("[name=matched]")
        press(page, "Enter", "x", "Space", "2", "r")  # the page's own keys must do nothing now
        seen.append(page.content())
        heard = rendered(page)[during(0.3, 1.5)]
        np.testing.assert_allclose(heard, samples[draw][during(0.3, 1.5), 0], atol=2e-7)
    assert seen[0] == seen[1]


def test_identical_versions_are_said_to_be(visit, page_file):
    page = visit(page_file)
    assert "identical to Original" in page.inner_text("#measures tr[data-version='3']")
    press(page, "4", "t")
    assert "identical" in page.inner_text("#abx-advice")
    assert page.is_disabled("[name=start]")
    page.select_option("[name=b]", "1")
    assert page.inner_text("#abx-advice").startswith("12 or more right out of 16")


def test_p_values_agree_with_scipy_for_every_score(visit, page_file):
    source = re.search(r"function binomialTail.*?\n}", page_file.read_text("utf-8"), re.DOTALL)[0]
    scores = [(right, trials) for trials in range(5, 51) for right in range(trials + 1)]
    got = visit(page_file).evaluate(f"s => s.map(pair => ({source})(...pair))", scores)
    right, trials = np.transpose(scores)
    np.testing.assert_allclose(got, stats.binom.sf(right - 1, trials, 0.5), rtol=1e-12)


@pytest.mark.parametrize(("width", "scheme"), [(320, "dark"), (800, "light")])
def test_names_stay_text_and_the_page_fits_the_screen(visit, page_file, width, scheme):
    page = visit(page_file, viewport={"width": width, "height": 700}, color_scheme=scheme)
    press(page, "2")
    assert page.inner_text("h1") == TITLE and page.title().startswith(TITLE)
    for selector in (".version.current b", "#hearing", ".note", "#measures .current th"):
        assert page.text_content(selector) == MARKUP
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    if width < 400:
        page.locator(".scroll").first.press("ArrowRight")
        page.wait_for_function("document.querySelector('.scroll').scrollLeft > 0")
    assert page.locator("#spectra svg:visible").count() == 1
    red = page.evaluate("getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]")
    assert (int(red) < 128) == (scheme == "dark")
