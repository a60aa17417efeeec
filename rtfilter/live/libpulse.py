"""A client of a PulseAudio or PipeWire server, through libpulse, which both serve.

pulsectl has no streams and no time limit on a request, and its sample rates point into freed
memory. So the few calls that are needed are bound here.
"""

import ctypes
import sys
import time
from collections.abc import Callable
from ctypes import POINTER, Structure, c_char_p, c_int, c_uint8, c_uint32, c_uint64, c_void_p
from functools import cache
from typing import Any, Self

from rtfilter.errors import Error

MOST_CHANNELS = 32
PROGRAM = "rtfilter"  # a mixer remembers volumes and mutes under this name
NO_INDEX = 0xFFFFFFFF  # also, in a buffer's size, "the server's choice"

_PATIENCE_SECONDS = 4.0
_POLL_MICROSECONDS = 50_000
_NO_AUTOSPAWN = 1
_CONTEXT_READY = 4  # lower states are on the way there, and higher ones have failed


class SampleSpec(Structure):
    _fields_ = (("format", c_int), ("rate", c_uint32), ("channels", c_uint8))


class ChannelMap(Structure):
    _fields_ = (("channels", c_uint8), ("positions", c_int * MOST_CHANNELS))


class BufferSizes(Structure):
    _fields_ = tuple(
        (name, c_uint32) for name in ("maxlength", "tlength", "prebuf", "minreq", "fragsize")
    )


# The library owns the rest and only ever adds fields at their ends, so each stops where we do.
class DeviceInfo(Structure):
    """pa_sink_info and pa_source_info, which are laid out alike."""

    _fields_ = (
        *(("name", c_char_p), ("index", c_uint32), ("description", c_char_p)),
        *(("spec", SampleSpec), ("map", ChannelMap), ("module", c_uint32)),
        *(("volume", c_uint32 * (1 + MOST_CHANNELS)), ("mute", c_int)),
        *(("monitor", c_uint32), ("monitor_name", c_char_p), ("latency", c_uint64)),
        *(("driver", c_char_p), ("flags", c_int), ("properties", c_void_p)),
        *(("configured_latency", c_uint64), ("volume_state_card_ports", c_uint32 * 5)),
        *(("ports", c_void_p), ("active_port_name", POINTER(c_char_p))),
    )


class ServerInfo(Structure):
    _fields_ = (
        *((name, c_char_p) for name in ("user", "host", "version", "name")),
        *(("spec", SampleSpec), ("default_sink", c_char_p), ("default_source", c_char_p)),
    )


class ModuleInfo(Structure):
    _fields_ = (("index", c_uint32), ("name", c_char_p), ("argument", c_char_p))


class ClientInfo(Structure):
    _fields_ = (("index", c_uint32), ("name", c_char_p))


_INFO = {"sink": DeviceInfo, "source": DeviceInfo, "module": ModuleInfo, "client": ClientInfo}
_RESULTS = {
    c_void_p: "mainloop_new mainloop_get_api context_new stream_new context_get_server_info "
    "context_load_module context_unload_module context_get_sink_info_list "
    "context_get_source_info_list context_get_module_info_list context_get_client_info_list",
    c_char_p: "strerror proplist_gets",
}


class NoServer(Error):
    """No sound server answers."""


@cache
def library() -> Any:
    try:
        if sys.platform in ("win32", "darwin"):
            raise OSError
        loaded = ctypes.CDLL("libpulse.so.0")
    except OSError:
        raise NoServer(
            "libpulse is not installed, and PulseAudio and PipeWire are reached through it. "
            "On Debian or Ubuntu: sudo apt install libpulse0."
        ) from None
    for result, names in _RESULTS.items():
        for name in names.split():
            getattr(loaded, f"pa_{name}").restype = result
    return loaded


def text(value: bytes | None) -> str:
    return (value or b"").decode(errors="replace")


class Client:
    """One connection, for one thread at a time. No request waits for more than a few seconds."""

    def __init__(self, name: str = PROGRAM) -> None:
        self.library = pulse = library()
        self.loop = c_void_p(pulse.pa_mainloop_new())
        api = c_void_p(pulse.pa_mainloop_get_api(self.loop))
        self.context = c_void_p(pulse.pa_context_new(api, name.encode()))
        self._reply: Any = None  # libpulse may call it for as long as the connection lasts
        try:
            pulse.pa_context_connect(self.context, None, _NO_AUTOSPAWN, None)
            self.wait(lambda: self.connected)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def close(self) -> None:
        self.library.pa_context_disconnect(self.context)
        self.library.pa_context_unref(self.context)
        self.library.pa_mainloop_free(self.loop)

    @property
    def connected(self) -> bool:
        return self.library.pa_context_get_state(self.context) == _CONTEXT_READY

    @property
    def index(self) -> int:
        return self.library.pa_context_get_index(self.context)

    @property
    def problem(self) -> str:
        """Why the last request failed."""
        return text(self.library.pa_strerror(self.library.pa_context_errno(self.context)))

    def wait(self, condition: Callable[[], Any]) -> None:
        pulse, waited = self.library, 0.0
        while not condition():
            failed = not 0 < pulse.pa_context_get_state(self.context) <= _CONTEXT_READY
            if failed or waited > _PATIENCE_SECONDS:
                reason = self.problem if failed else "Timeout"
                pulse.pa_context_disconnect(self.context)
                raise NoServer(f"No PulseAudio or PipeWire server answers ({reason}). Start one.")
            began = time.monotonic()
            pulse.pa_mainloop_prepare(self.loop, _POLL_MICROSECONDS)
            pulse.pa_mainloop_poll(self.loop)
            pulse.pa_mainloop_dispatch(self.loop)
            # Time that this process spent suspended is not the server's fault.
            waited += min(time.monotonic() - began, 2e-6 * _POLL_MICROSECONDS)

    def each(self, kind: str, read: Callable[[Any], Any]) -> list[Any]:
        """What `read` makes of each sink, source, module or client. It must copy what it keeps."""
        return self._request(f"get_{kind}_info_list", (), POINTER(_INFO[kind]), read, c_int)

    def describe(self) -> list[str]:
        """The names of the server, of its default source and of its default sink."""

        def read(server: ServerInfo) -> list[str]:
            return [text(x) for x in (server.name, server.default_source, server.default_sink)]

        return next(iter(self._request("get_server_info", (), POINTER(ServerInfo), read)), [""] * 3)

    def load_module(self, name: str, argument: str) -> bool:
        words = name.encode(), argument.encode()
        return self._request("load_module", words, c_uint32, int) != [NO_INDEX]

    def unload_module(self, index: int) -> None:
        self._request("unload_module", (c_uint32(index),), c_int, int)

    def _request(
        self, name: str, arguments: tuple, kind: Any, read: Callable[[Any], Any], *ending: Any
    ) -> list[Any]:
        """What `read` makes of each answer. Those of a list come with an `ending` flag."""
        answers, ended = [], []

        def reply(context: int, answer: Any, *rest: Any) -> None:
            if isinstance(answer, int):
                answers.append(read(answer))
            elif answer:  # a list ends, and a request fails, with a null pointer
                answers.append(read(answer.contents))
            ended.append(not ending or rest[0])

        self._reply = ctypes.CFUNCTYPE(None, c_void_p, kind, *ending, c_void_p)(reply)
        function = getattr(self.library, f"pa_context_{name}")
        if operation := function(self.context, *arguments, self._reply, None):
            self.library.pa_operation_unref(c_void_p(operation))
        self.wait(lambda: any(ended))
        return answers
