"""The live view in Chromium, on a real PulseAudio server."""

import numpy as np
import pytest
import soundfile

import rtfilter as rt
from benchmarks.app_driver import running_app
from benchmarks.pulse_probes import RATE, capturing, playing
from benchmarks.sound_servers import missing, pulse_server, wait_until

MISSING = missing("pulseaudio", "pactl", "pacat")
pytestmark = pytest.mark.skipif(bool(MISSING), reason=str(MISSING))

LEVEL, FRAMES = 0.05, RATE // 4
HISS = 0.003 * np.sqrt(FRAMES * np.pi / 4)  # the mean size of a bin


def level(samples, hz):
    """Of the tone near `hz`, as a share of what the microphone gets."""
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples)))) * 4 / len(samples)
    place = round(hz * len(samples) / RATE)
    return spectrum[place - 1 : place + 2].max() / LEVEL


def hears(capture, *, gone=(), there=()):
    def holds():
        samples = capture.latest(FRAMES)
        return (
            len(samples) == FRAMES
            and all(level(samples, hz) < 0.1 for hz in gone)
            and all(level(samples, hz) > 0.8 for hz in there)
        )

    wait_until(holds, f"{gone} to go and {there} to stay")


def hisses(capture, least, most):
    """Between these shares of the microphone's noise."""

    def share():
        return np.abs(np.fft.rfft(capture.latest(FRAMES), FRAMES))[1000:1800].mean() / HISS

    wait_until(lambda: least < share() < most, f"{least} to {most} of the hiss")


@pytest.fixture
def server():
    t = np.arange(5 * RATE) / RATE
    tones = sum(LEVEL * np.sin(2 * np.pi * hz * t) for hz in (60, 120, 180, 2732))
    noise = np.random.default_rng(0).normal(0, 0.003, len(t))
    with pulse_server() as server, playing(server, tones + noise):
        yield server


def test_it_steers_a_stream_that_is_asked_to_outlive_the_page(server, visit, tmp_path, barriers):
    with running_app(folder=tmp_path, environment=server.environment) as (address, process):
        page = visit(address)
        page.click("#to-live")
        page.select_option("#live-output", "virtual microphone")
        page.wait_for_selector("#live-noise [aria-checked=true]")
        page.keyboard.press("Escape")
        page.keyboard.press("d")  # which would take the steady tones too
        page.wait_for_selector("#live-command:has-text('rtfilter mic --no-denoise')")
        page.dblclick("#power", delay=100)
        page.wait_for_selector("#live[data-phase=running]")
        with capturing(server, "rtfilter") as call:
            hum = page.get_by_role("switch", name="Mains hum")
            hum.wait_for()
            hears(call, gone=[60, 120])
            assert 0 < float(page.inner_text("#latency").split()[0]) < 1000
            hum.click()
            hears(call, there=[60, 120], gone=[2732])
            page.fill("#live-region input", "60")
            page.keyboard.press("Enter")
            hears(call, gone=[60, 120])
            page.wait_for_selector("#live-edits .help:has-text('Down')")

            box = page.locator(".waterfall").first.bounding_box()
            up = np.log(2700 / 20) / np.log(RATE / 2 / 20)
            page.mouse.click(box["x"] + 200, box["y"] + box["height"] * (1 - up))
            page.get_by_role("menuitem", name="Protect it").click()
            page.wait_for_selector("#live-command:has-text('--keep 273')")
            hears(call, gone=[60], there=[2732])

            page.click("#auto")
            page.click("#add-filter [value=highpass]")
            page.locator(".handle").hover()
            page.mouse.down()
            plot = page.locator("#response").bounding_box()
            page.mouse.move(plot["x"] + plot["width"] / 2, plot["y"] + 50, steps=4)
            page.mouse.up()
            hears(call, gone=[60, 180], there=[2732])
            page.select_option("#structure", "parallel")
            page.wait_for_selector("#design-about:has-text('Runs as parallel')")
            page.select_option("#structure", "auto")
            page.select_option("#words", "24/24")
            page.wait_for_selector("#live-command:has-text('--data-bits 24')")
            hears(call, gone=[60, 180], there=[2732])
            assert barriers(page) == []
            page.click("#save-design")
            page.keyboard.press("Enter")
            page.wait_for_selector("#toast:has-text('Saved')")
            (saved,) = rt.load_design(tmp_path / "my-design.toml", RATE)
            middle = np.sqrt(20 * RATE / 2)
            assert abs(saved.response([middle])[0]) == pytest.approx(0.707, abs=0.03)

            page.get_by_role("switch", name="Keep going").click()
            page.wait_for_selector("#stay[aria-checked=true]")
            page.keyboard.press("r")
            page.wait_for_selector("#record[aria-pressed=true]")
            page.close()
            closed = call.frames
            wait_until(lambda: call.frames > closed + 6 * RATE, "the time to close to pass")
            hears(call, gone=[60], there=[2732])
        process.terminate()
        assert "Traceback" not in process.communicate()[1]
    assert "rtfilter" not in server.names("sources")
    (recording,) = tmp_path.glob("live-*.wav")
    assert level(soundfile.read(recording)[0][:FRAMES, 0], 2732) > 0.5


def listening(server):
    return "rtfilter" in server.pactl("list", "clients")


def test_the_call_gets_the_cleaned_sound_and_ends_with_the_last_page(server, visit, tmp_path):
    with running_app(folder=tmp_path, environment=server.environment) as (address, _):
        page = visit(f"{address}#live")
        page.click("#power")
        page.wait_for_selector("#live[data-phase=running]")
        assert page.is_hidden("#stay")
        with capturing(server, "speaker.monitor") as speaker:
            hears(speaker, gone=[60, 120])
            page.get_by_label("Solo Background noise").click()
            page.wait_for_selector("#live-noise [aria-pressed=true]")
            hisses(speaker, 0.4, 1.2)
            hears(speaker, gone=[60, 120])
            page.get_by_label("Solo Background noise").click()
            page.click("#auto")
            page.get_by_role("switch", name="Background noise").click()
            hisses(speaker, 0, 0.45)
            page.get_by_label("Amount of Background noise").fill("2")
            hisses(speaker, 0.7, 0.95)
            page.click("#auto")
        page.click("#monitor [value=removed]")
        page.click("#power")
        page.wait_for_selector("#live[data-phase=stopped]")
        page.click("#monitor [value=removed]")
        page.select_option("#live-output", "virtual microphone")
        page.click("#power")
        page.wait_for_selector("#live[data-phase=running] #monitor [value=removed]:disabled")
        page.keyboard.press("3")
        page.keyboard.press("r")
        page.wait_for_selector("#record[aria-pressed=true]")
        other = visit(address)
        other.wait_for_selector("#on-air")
        # As in a tab that has long been hidden, whose timers hardly run.
        other.evaluate("() => { window.setTimeout = () => {}; }")
        page.close()
        with capturing(server, "rtfilter") as call:
            wait_until(lambda: call.frames > 7 * RATE or not listening(server), "time to pass")
            assert listening(server)
            hears(call, gone=[60, 120])
            assert other.is_disabled("#live-noise .toggle")
        other.close()
        wait_until(lambda: not listening(server), "the microphone to close")
        assert "rtfilter" not in server.names("sources")
        (recording,) = tmp_path.glob("live-*.wav")
        assert level(soundfile.read(recording)[0][-2 * FRAMES : -FRAMES, 0], 60) < 0.1


def test_the_page_tells_of_no_microphone_and_of_a_full_disk(server, visit, tmp_path):
    import resource

    environment = server.environment | {"PULSE_SOURCE": ""}
    with running_app(folder=tmp_path, environment=environment) as (address, process):
        page = visit(f"{address}#live")
        page.set_viewport_size({"width": 400, "height": 700})
        page.select_option("#live-output", "virtual microphone")

        def names(words):
            page.wait_for_selector(
                f"#live-input option:checked:has-text('{words}')", state="attached"
            )

        remap = "master=microphone.monitor source_name=usb source_properties=device.description=USB"
        names("none connected")
        module = server.pactl("load-module", "module-remap-source", remap).strip()
        names("USB")
        server.pactl("unload-module", module)
        page.click("#power")
        page.wait_for_selector("#live-alarms:has-text('Waiting for a microphone')")
        names("none connected")
        page.locator("#live-command").scroll_into_view_if_needed()
        assert page.locator("#live-alarms").bounding_box()["y"] == 0
        server.pactl("load-module", "module-remap-source", remap)
        names("USB")
        server.pactl("set-source-mute", "usb", 1)
        page.wait_for_selector("#live-alarms:has-text('muted')")
        server.pactl("set-source-mute", "usb", 0)
        page.wait_for_selector("#live-alarms", state="hidden")
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (200_000, 200_000))
        page.click("#record")
        page.wait_for_selector("#live-alarms:has-text('The recording ended')")
        assert page.get_attribute("#record", "aria-pressed") == "false"
        with capturing(server, "rtfilter") as call:
            wait_until(lambda: call.latest(FRAMES).any(), "the call")
        process.terminate()
        page.wait_for_selector("#live[data-phase=stopped]")
        page.wait_for_selector("#alerts:has-text('Disconnected')")


def test_a_sound_server_that_stops_is_named_in_the_page(server, visit, tmp_path):
    with running_app(folder=tmp_path, environment=server.environment) as (address, _):
        page = visit(f"{address}#live")
        for count in (1, 2, 3):
            page.click("#add-filter [value=notch]")
            page.wait_for_selector(f"#filters li:nth-child({count})")
        page.get_by_label("Delete Notch 2").dblclick(delay=150)
        page.select_option("#design", "hum50")
        page.wait_for_selector("#live-command:has-text('hum50')")
        page.click("#live-undo")
        page.get_by_label("Delete Notch 2").click()
        page.wait_for_selector("#filters li:only-child")
        page.locator(".handle").press("PageUp")
        page.wait_for_selector(".handle[aria-valuenow='1259.9']")
        page.click("#power")
        page.wait_for_selector("#live[data-phase=running]")
        server.process.terminate()
        page.wait_for_selector(
            "body:has(#live[data-phase=stopped]) #live-alarms:has-text('server')"
        )
        assert page.get_by_label("Frequency, Hz", exact=True).input_value() == "1259.9"
