"""Processor, which runs filters over a stream of blocks."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike, NDArray

from rtfilter.arguments import whole
from rtfilter.design.limits import caution
from rtfilter.engine.chain import Chain
from rtfilter.engine.choice import AUTO, PRESUMED_FRAMES, fastest_stage, links_of, named_stages
from rtfilter.engine.entry import Entry, entry
from rtfilter.engine.rounding import Realization, checked
from rtfilter.engine.schedule import Route
from rtfilter.errors import Error, UsageError
from rtfilter.filter import MAX_CHANNELS, Filter, as_chain
from rtfilter.keywords import python_names
from rtfilter.routing import audible_channels, channels_text, missing_channels, steps
from rtfilter.structures.precision import Arithmetic
from rtfilter.structures.saturation import OVERFLOWS
from rtfilter.structures.stage import Options
from rtfilter.wording import counted

_FLOAT64, _FLOAT32 = np.dtype(np.float64), np.dtype(np.float32)


class Processor:
    """Runs a filter, or a list of them in series, over a stream of blocks.

    However the stream is cut into blocks, the output is the same to rounding, and not delayed. Use
    each Processor from one thread at a time; `process` releases the GIL.

    Args:
        filters: A Filter, or a list of Filters for one sample rate. An empty list passes through.
            Each runs on all channels, or on those that `Filter.on_channels` gave it. One for a
            channel beyond `channels` is left out with a warning, or refused if none remains.
        structure: "direct", "linear-phase", "cascade", "linear-phase-cascade", "parallel",
            "lattice", "frequency-sampling", "overlap-add", or "auto" for the fastest exact one.
        channels: The number of channels in every block.
        block_size: The usual number of frames in a block. Other lengths work too. Without it,
            "auto" goes by the first block after construction or `reset`.
        bits: Round the structure's own coefficients to words of this length, 2 to 53. "auto" is
            then a cascade for an IIR, and the linear-phase or direct form for an FIR.
        data_bits: Compute in integers of this length, 8 to 32, with full scale at 1. `bits` is
            then at most 32, and by default the same.
        damping: For frequency sampling, the radius r of its poles. It then realizes h[n] r^n. By
            default it is 1, or just below where rounding needs that.

    Raises:
        Error: If a filter is unstable, or the structure does not apply to it or would be
            inaccurate. The message names a structure that works.
    """

    chain: Chain
    _run: Entry  # for the type of the last block

    @python_names
    def __init__(
        self,
        filters: Filter | Iterable[Filter],
        *,
        structure: str = AUTO,
        channels: int = 1,
        block_size: int | None = None,
        bits: int | None = None,
        data_bits: int | None = None,
        damping: float | None = None,
    ) -> None:
        self._filters = as_chain(filters)
        how = Arithmetic.of(structure, bits=bits, data_bits=data_bits, damping=damping)
        self._structure, self._precision = how.structure, how.precision
        self._channels = whole("channels", channels, 1, MAX_CHANNELS)
        if block_size is not None:
            block_size = whole("block_size", block_size, 1, 2**62)
        self._options = Options(block_size, self._precision.damping or 1.0)
        self._links = links_of(self._filters, self._structure, self._channels)
        self._routes = _routes([link.filter for link in self._links], self._channels)
        self._adapts = self._structure == AUTO and not (block_size or self._precision.bits)
        self._undecided = self._adapts
        self._realize(block_size or PRESUMED_FRAMES)

    @property
    def channels(self) -> int:
        return self._channels

    @property
    def structures(self) -> tuple[str, ...]:
        """The structure that runs each filter."""
        pairs = zip(self._made, self._links, strict=True)
        return tuple(each.structure for each, link in pairs for _ in range(link.members))

    @property
    def realizations(self) -> list[Realization]:
        """Only with word lengths."""
        return self._made if self._precision.bits else []

    @property
    def overflows(self) -> int:
        """With `data_bits`, how often a signal has saturated since construction or `reset`."""
        return self.chain.counted(OVERFLOWS) if self._precision.data_bits else 0

    def process(self, block: ArrayLike, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """Filter the next block, of shape (frames, channels), or (frames,) for one channel.

        float32 gives float32. Any other real type gives float64, and integers are not rescaled.
        A NaN or infinite sample counts as zero. `out` takes the result, and may be `block` itself.
        """
        result = self._run(block, out)
        return self._process_any(block, out) if result is None else result

    def reset(self) -> None:
        """Forget all past input."""
        self.chain.reset()
        if self._adapts:
            self._undecided, self._run = True, _decline

    def _process_any(self, block: ArrayLike, out: NDArray[Any] | None) -> NDArray[Any]:
        """For the first block, and for arrays that the native entry cannot use as they are."""
        source = _as_samples(block, self._channels)
        if out is not None:
            _check_out(out, source.shape)
            if out.itemsize > source.itemsize:
                source = source.astype(_FLOAT64)
        if not source.size:
            return source.copy() if out is None else out
        if self._undecided:
            self._decide(len(source))
        if source.dtype not in self._entries:
            self._entries[source.dtype] = entry(self.chain, source.dtype)
        self._run = self._entries[source.dtype]
        result = self._run(source, out)
        if result is None:
            assert out is not None
            with np.errstate(over="ignore"):
                out[...] = self._run(source, None)
            return out
        return result

    def _realize(self, frames: int) -> None:
        """The same `frames` give the same structures."""
        links, structure, options = self._links, self._structure, self._options
        if self._precision.bits:
            precision, block_size = self._precision, options.block_size
            made = [checked(x.filter, structure, precision, block_size) for x in links]
        elif structure == AUTO:
            made = [Realization(x.filter, *fastest_stage(x, frames, options)) for x in links]
        else:
            pairs = zip(links, named_stages(links, structure, options), strict=True)
            made = [Realization(link.filter, structure, stage) for link, stage in pairs]
        self._made, self._frames = made, frames
        self.chain = Chain([each.stage for each in made], self._routes, self._channels)
        self._entries: dict[np.dtype[Any], Entry] = {}
        self._run = _decline

    def _decide(self, frames: int) -> None:
        """Choose again for the length of the first block. The state is still at rest."""
        if frames != self._frames and any(
            link.ranking(frames)[0] != link.ranking(self._frames)[0] for link in self._links
        ):
            self._realize(frames)
        self._undecided = False

    def __getstate__(self) -> dict[str, Any]:
        # The chain holds addresses, which mean nothing to a copy or in another process.
        dropped = {"_entries": {}, "_made": [], "_run": _decline}
        return vars(self) | dropped | {"chain": self.chain.state}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved)
        self._realize(self._frames)
        self.chain.state[:] = saved["chain"]

    def __repr__(self) -> str:
        return (
            f"<Processor: {', '.join(self.structures) or 'no filters'}; channels={self.channels}>"
        )


def _routes(filters: Sequence[Filter], channels: int) -> list[Route]:
    heard = audible_channels(filters, channels)
    if missing := missing_channels(filters, channels):
        has = counted(channels, "channel")
        lack = f"The design uses {channels_text(missing)}, but the audio has only {has}."
        if not any(heard):
            raise Error(
                f"{lack} To use one channel's filters on all, save them with "
                f"'rtfilter design DESIGN --channel {missing[0] + 1} -o NEW.toml'."
            )
        caution(f"{lack} What it lacks counts as silent, and is not written.")
    return [
        Route(heard[index], filters[index].source, step.start)
        for step in steps(filters)
        for index in step
    ]


def _as_samples(block: ArrayLike, channels: int) -> NDArray[Any]:
    """`block` as an aligned, C-contiguous array of native floats."""
    try:
        samples = np.asarray(block)
    except (TypeError, ValueError):
        raise UsageError("A block must be an array of numbers, in rows of equal length.") from None
    if samples.dtype.kind not in "fiu":
        raise UsageError(f"A block must hold real numbers, not {samples.dtype}.")
    if samples.ndim not in (1, 2):
        raise UsageError(f"A block must be (frames,) or (frames, channels), not {samples.shape}.")
    found = samples.shape[1] if samples.ndim == 2 else 1
    if not found:
        raise UsageError(f"A block of shape {samples.shape} has no channels.")
    if found != channels and samples.shape != (0,):
        transposed = samples.ndim == 2 and len(samples) == channels and found > channels
        raise UsageError(
            f"A block of shape {samples.shape} has {counted(found, 'channel')}, but this "
            f"Processor has {channels}. Make it with channels={found}"
            + (", or transpose the block to (frames, channels)." if transposed else ".")
        )
    dtype = _FLOAT32 if samples.dtype.type is np.float32 else _FLOAT64
    if samples.dtype == dtype and samples.flags.c_contiguous and samples.flags.aligned:
        # After unpickling it is equal but another object, which the entry would not know.
        return samples if samples.dtype is dtype else samples.view(dtype)
    with np.errstate(over="ignore"):  # a long double beyond range is as good as infinite
        return samples.astype(dtype, order="C")


def _decline(block: Any, out: Any) -> None:
    """Stands in for the native entry until a block has shown which one is needed."""


def _check_out(out: Any, shape: tuple[int, ...]) -> None:
    if not isinstance(out, ndarray) or out.dtype.type not in (np.float32, np.float64):
        kind = out.dtype if isinstance(out, ndarray) else type(out).__name__
        raise UsageError(f"out must be an array of float32 or float64, not {kind}.")
    if out.shape != shape:
        raise UsageError(f"out has shape {out.shape}, but the block has shape {shape}.")
    if not out.flags.writeable:
        raise UsageError("out is read-only. Give a writable array, or leave it out.")
