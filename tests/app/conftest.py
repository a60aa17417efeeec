"""The app's server in this process, a client for it, and a recording with known tones."""

import http.client
import json
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass
from urllib.parse import urlencode, urlsplit

import numpy as np
import pytest
import soundfile

from benchmarks.app_driver import TAP
from rtfilter.app.server import Server

RATE, SECONDS = 8000, 6


@dataclass
class Answer:
    status: int
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    def array(self, kind):
        return np.frombuffer(self.body, kind).reshape(json.loads(self.headers["x-about"])["shape"])


class App:
    def __init__(self, given, port=0):
        self._cleanup = ExitStack()
        self.server = Server(given and str(given), port, self._cleanup)
        self.address = self.server.address
        self.port, self.root = urlsplit(self.address).port, urlsplit(self.address).path
        self._thread = threading.Thread(target=self.server.run)
        self._thread.start()

    def close(self):
        self.server.stop()
        self._thread.join()
        self._cleanup.close()

    def raw(self, method, path, body=None, headers=None):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)) as link:
            link.request(method, path, body, headers or {})
            answer = link.getresponse()
            return Answer(answer.status, dict(answer.getheaders()), answer.read())

    def get(self, path, **query):
        return self.raw("GET", f"{self.root}api/{path}?{urlencode(query)}")

    def send(self, method, path, **values):
        return self.raw(method, f"{self.root}api/{path}", json.dumps(values))

    def drop(self, name, content, path="files"):
        return self.raw("POST", f"{self.root}api/{path}?{urlencode({'name': name})}", content)

    @property
    def file(self):
        """The path of the first file's routes."""
        return f"files/{self.server.library.entries[0].id}"

    def settled(self, file=None):
        """The file's state, once the search has ended."""
        state = self.get(file or self.file).json
        while state["done"] < 1 and not state["failure"]:
            state = self.get(file or self.file, since=state["revision"]).json
        return state

    def export(self, **values):
        answer = self.send("POST", f"{self.file}/export", **values)
        while answer.status == 200 and answer.json["running"]:
            time.sleep(0.02)
            answer.body = json.dumps(self.get("status").json["export"])
        return answer

    def edit(self, action, file=None, **values):
        return self.send("POST", f"{file or self.file}/edits/{action}", **values)


@pytest.fixture(autouse=True)
def state(tmp_path_factory, monkeypatch):
    """The folder of saved edits, for a server in this process or in another."""
    folder = tmp_path_factory.mktemp("state") / "rtfilter" / "app"
    monkeypatch.setenv("XDG_STATE_HOME", str(folder.parents[1]))
    monkeypatch.setattr("rtfilter.app.history.state_folder", lambda: folder)
    return folder


@pytest.fixture
def start_app(tmp_path, monkeypatch):
    """Started in the test's own folder."""
    monkeypatch.chdir(tmp_path)
    with ExitStack() as apps:
        yield lambda given=None, port=0: apps.enter_context(closing(App(given, port)))


@pytest.fixture
def take(tmp_path):
    """Noise with hum at 50, 100 and 150 Hz. A note at 1320 Hz lasts from 2 s to 4 s."""
    t = np.arange(SECONDS * RATE) / RATE
    hum = sum(0.1 / k * np.sin(2 * np.pi * 50 * k * t + k) for k in (1, 2, 3))
    note = 0.05 * np.sin(2 * np.pi * 1320 * t) * ((t > 2) & (t < 4))
    noise = np.random.default_rng(1).normal(0, 0.01, (len(t), 2))
    soundfile.write(tmp_path / "take.wav", noise + (hum + note)[:, None], RATE, "PCM_24")
    return tmp_path / "take.wav"


@pytest.fixture
def visit(browser):
    """Open the app. The test fails on a script's error, or a request to any other server."""
    faults, contexts = [], {}

    def open_page(address, *, tapped=False, script=None):
        if tapped not in contexts:
            size = {"width": 1100, "height": 640}
            contexts[tapped] = browser.new_context(viewport=size, bypass_csp=tapped)
            contexts[tapped].set_default_timeout(120_000)  # the first run compiles
        page, own = contexts[tapped].new_page(), ("data:", "blob:", address.rsplit("/", 2)[0] + "/")
        if tapped:
            page.add_init_script(TAP)
        if script:
            page.add_init_script(script)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda ask: ask.url.startswith(own) or faults.append(ask.url))
        page.goto(address)
        page.wait_for_selector("body[data-state=ready]")
        return page

    yield open_page
    for context in contexts.values():
        context.close()
    assert not faults
