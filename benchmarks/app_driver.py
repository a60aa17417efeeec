"""Running `rtfilter app`, and recording what its page plays, for tests and benchmarks."""

import base64
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

CHROMIUM = shutil.which("chromium-headless-shell") or shutil.which("chromium")
"""The shell is the same engine, without the work of the whole browser's windows."""
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

# Whatever the page connects to the loudspeakers is copied into `played`, block by block, with the
# audio thread's own time. The page's policy forbids such a module, so its context needs bypass_csp.
TAP = """
window.played = [];
const TAP_MODULE = `registerProcessor("tap", class extends AudioWorkletProcessor {
  samples = new Float32Array(512);
  filled = 0;
  process([[left]]) {
    this.samples.set(left ?? new Float32Array(128), this.filled);
    this.filled = (this.filled + 128) % 512;
    if (!this.filled) this.port.postMessage({ time: Date.now(), samples: this.samples });
    return true;
  }
});`;
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target, ...rest) {
  if (target instanceof AudioDestinationNode) {
    const module = URL.createObjectURL(new Blob([TAP_MODULE], { type: "text/javascript" }));
    this.context.audioWorklet.addModule(module).then(() => {
      window.tap = new AudioWorkletNode(this.context, "tap", { numberOfOutputs: 0 });
      tap.port.onmessage = ({ data }) => played.push(data) > 2000 && played.shift();
      connect.call(this, tap);
    });
  }
  return connect.call(this, target, ...rest);
};
"""
_TAKE = """async (frames) => {
  played.length = 0;
  const sounding = () => played.slice(played.findIndex((x) => x.samples.some(Boolean)) >>> 0);
  const deadline = performance.now() + 60000;
  while (sounding().reduce((sum, x) => sum + x.samples.length, 0) < frames) {
    if (performance.now() > deadline) throw new Error("The page plays nothing.");
    await new Promise((resume) => setTimeout(resume, 20));
  }
  const bytes = new Uint8Array(await new Blob(sounding().map((x) => x.samples)).arrayBuffer());
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}"""


def next_played(page: Any, frames: int) -> NDArray[np.float32]:
    """The left channel of what a page with `TAP` plays next, once it is not silent."""
    return np.frombuffer(base64.b64decode(page.evaluate(_TAKE, frames)), np.float32)[:frames]


@contextmanager
def running_app(
    *arguments: Any, folder: Path | None = None, environment: dict[str, str] | None = None
) -> Iterator[tuple[str, subprocess.Popen]]:
    """The printed address, and the process, which has none of the user's saved edits."""
    command = [sys.executable, "-m", "rtfilter", "app", "--no-open", *map(str, arguments)]
    checkout = {"PYTHONPATH": str(Path(__file__).parents[1])}
    with (
        tempfile.TemporaryDirectory() as state,
        subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | checkout | {"XDG_STATE_HOME": state} | (environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as process,
    ):
        try:
            assert process.stdout and process.stderr
            if not (address := process.stdout.readline().strip()):
                raise RuntimeError(process.stderr.read())
            yield address, process
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
