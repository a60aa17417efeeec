"""The main journey in Firefox and WebKit, heard on a real sound server.

Playwright drives only its own builds of these two, so this goes through WebDriver.
"""

import shutil
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest
import soundfile

import rtfilter as rt
from benchmarks.pulse_probes import RATE, capturing
from benchmarks.sound_servers import missing, pulse_server, running, wait_until

PROGRAMS = {"firefox": ("firefox-esr", "geckodriver"), "webkit": ("WebKitWebDriver", "Xvfb")}


def start_firefox(environment, cleanup):
    from selenium import webdriver

    options = webdriver.FirefoxOptions()
    options.binary_location = shutil.which("firefox-esr")
    options.add_argument("--headless")
    service = webdriver.FirefoxService(shutil.which("geckodriver"), env=environment)
    return webdriver.Firefox(options, service)


def start_webkit(environment, cleanup):
    from selenium import webdriver

    command = ["Xvfb", "-displayfd", 1, "-screen", 0, "1280x800x24", "-nolisten", "tcp"]
    screen = cleanup.enter_context(running(command, environment, stdout=subprocess.PIPE))
    environment = environment | {"DISPLAY": f":{int(screen.stdout.readline())}"}
    environment["WEBKIT_DISABLE_COMPOSITING_MODE"] = "1"  # there is no GPU
    service = webdriver.WebKitGTKService(shutil.which("WebKitWebDriver"), env=environment)
    return webdriver.WebKitGTK(webdriver.WebKitGTKOptions(), service)


@pytest.fixture(params=PROGRAMS)
def session(request):
    """A browser, and what it plays."""
    if absent := missing("pulseaudio", "pactl", "pacat", *PROGRAMS[request.param]):
        pytest.skip(f"this browser {absent}")
    start = {"firefox": start_firefox, "webkit": start_webkit}[request.param]
    with ExitStack() as cleanup:
        server = cleanup.enter_context(pulse_server())
        driver = cleanup.enter_context(start(server.environment, cleanup))
        driver.set_window_size(1200, 760)
        yield driver, cleanup.enter_context(capturing(server, "speaker.monitor"))


def test_listen_edit_undo_export_and_compare(session, start_app, take, cli):
    from selenium.webdriver import ActionChains, Keys

    driver, speaker = session

    def find(selector):
        wait_until(lambda: driver.find_elements("css selector", selector), selector)
        return driver.find_element("css selector", selector)

    def press(*keys):
        ActionChains(driver).send_keys(*keys).perform()

    def hears(hum):
        """The noise, with 50 Hz at this amplitude."""

        def holds():
            samples = speaker.latest(RATE // 5)
            spectrum = np.abs(np.fft.rfft(samples, RATE // 5)) * 10 / RATE
            return spectrum[400:600].mean() > 1e-4 and abs(spectrum[10] - hum) < 0.01

        wait_until(holds, f"hum of {hum}")

    driver.get(start_app("take.wav").address)
    find("#clean[aria-busy=false]")
    find("#clean .play").click()
    hears(0)
    ActionChains(driver).double_click(find("#found [role=switch]")).perform()
    hears(0.1)
    press("x")
    driver.execute_script("arguments[0].focus()", find("[aria-label*=Mains]:enabled[max]"))
    press(Keys.HOME, Keys.RIGHT * 5)
    wait_until(lambda: find("#command").text.endswith("50=6"), "the amount")
    hears(0.05)
    find("#region input").send_keys("100")
    find("#region [value=keep]").click()
    find("#edits li")
    driver.refresh()
    find("body[data-state=ready] #picture[aria-busy=false]")
    find("#undo").click()
    find("#edits:empty")
    press("e")
    ActionChains(driver).double_click(find("#export[open] [name=start]")).perform()
    find("#export .success")
    expected = rt.clean(*soundfile.read(take), limit={50: 6})
    np.testing.assert_allclose(soundfile.read("take.clean.wav")[0], expected, atol=1e-6)
    press(Keys.ESCAPE)
    find("#to-live").click()
    find("#add-filter [value=notch]").click()
    find(".handle[aria-valuenow='1000']")

    assert cli("compare", take, "take.clean.wav", "--method", "none", "-o", "p.html").status == 0
    driver.get(take.with_name("p.html").as_uri())
    find("body[data-state=ready] #player .play").click()
    hears(0.1)
    press("2")
    hears(0.05)
