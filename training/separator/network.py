"""The separator in PyTorch. `rtfilter/separator/network.py` describes it, and runs its weights."""

from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from rtfilter.separator.cues import CUES
from rtfilter.separator.network import (
    BLOCKS,
    HIDDEN,
    MARGIN,
    NORM_FLOOR,
    OWN,
    PATCHES,
    SEEN,
    SIGNS,
    WIDTH,
)
from rtfilter.separator.taps import AROUND, FILTERED_BINS, GAINS_AROUND, LEAST_GAIN


@numba.njit(fastmath=True, error_model="numpy")
def _remember(drive: Any, start: Any, states: Any) -> None:
    for clip in range(len(drive)):
        for frame in range(drive.shape[1]):
            for patch in range(PATCHES):
                u, now = drive[clip, frame, patch], states[clip, frame, patch]
                last = states[clip, frame - 1, patch] if frame else start[clip, patch]
                for c in range(WIDTH):
                    z = u[WIDTH + c]
                    pace = np.float32(0.5) + np.float32(0.5) * z / np.sqrt(np.float32(1) + z * z)
                    now[c] = last[c] + pace * (u[c] - last[c])


@numba.njit(fastmath=True, error_model="numpy")
def _remember_gradient(drive: Any, start: Any, states: Any, outer: Any, inner: Any) -> None:
    for clip in range(len(drive)):
        later = np.zeros((PATCHES, WIDTH), np.float32)
        for frame in range(drive.shape[1] - 1, -1, -1):
            for patch in range(PATCHES):
                u, du, carried = drive[clip, frame, patch], inner[clip, frame, patch], later[patch]
                last = states[clip, frame - 1, patch] if frame else start[clip, patch]
                direct = outer[clip, frame, patch]
                for c in range(WIDTH):
                    z, total = u[WIDTH + c], direct[c] + carried[c]
                    root = np.float32(1) / np.sqrt(np.float32(1) + z * z)
                    pace = np.float32(0.5) + np.float32(0.5) * z * root
                    du[c] = total * pace
                    du[WIDTH + c] = total * (u[c] - last[c]) * np.float32(0.5) * root * root * root
                    carried[c] = total - total * pace


@numba.njit(fastmath=True)
def _spread(shared: Any, across: Any, mixed: Any) -> None:
    for row in range(len(shared)):
        for p in range(PATCHES):
            out = mixed[row, p]
            for c in range(WIDTH):
                total = np.float32(0)
                for q in range(PATCHES):
                    total += across[p, q, c] * shared[row, q, c]
                out[c] = total


@numba.njit(fastmath=True)
def _spread_gradient(shared: Any, outer: Any, across: Any) -> None:
    for first in range(0, len(shared), 8):
        some, theirs = shared[first : first + 8], outer[first : first + 8]
        for p in range(PATCHES):
            for q in range(PATCHES):
                out = across[p, q]
                for c in range(WIDTH):
                    total = np.float32(0)
                    for row in range(8):
                        total += theirs[row, p, c] * some[row, q, c]
                    out[c] += total


def _arrays(*tensors: Tensor) -> list[np.ndarray]:
    return [x.detach().contiguous().numpy() for x in tensors]


# PyTorch has no quick form of these two steps on a CPU, so they and their gradients are in numba.
@torch.library.custom_op("separator::remember", mutates_args=())
def remember(drive: Tensor, start: Tensor) -> Tensor:
    states = drive.new_empty(*drive.shape[:-1], WIDTH)
    _remember(*_arrays(drive, start, states))
    return states


@torch.library.custom_op("separator::remember_gradient", mutates_args=())
def remember_gradient(drive: Tensor, start: Tensor, states: Tensor, outer: Tensor) -> Tensor:
    inner = drive.new_empty(drive.shape)
    _remember_gradient(*_arrays(drive, start, states, outer, inner))
    return inner


@torch.library.custom_op("separator::spread", mutates_args=())
def spread(shared: Tensor, across: Tensor) -> Tensor:
    mixed = shared.new_empty(shared.shape)
    _spread(*_arrays(shared.flatten(0, 1), across, mixed.flatten(0, 1)))
    return mixed


@torch.library.custom_op("separator::spread_gradient", mutates_args=())
def spread_gradient(shared: Tensor, outer: Tensor) -> Tensor:
    across = shared.new_zeros(PATCHES, PATCHES, WIDTH)
    _spread_gradient(*_arrays(shared.flatten(0, 1), outer.flatten(0, 1), across))
    return across


remember.register_fake(lambda drive, _: drive.new_empty(*drive.shape[:-1], WIDTH))
remember_gradient.register_fake(lambda drive, *_: drive.new_empty(drive.shape))
spread.register_fake(lambda shared, _: shared.new_empty(shared.shape))
spread_gradient.register_fake(lambda shared, _: shared.new_empty(PATCHES, PATCHES, WIDTH))
remember.register_autograd(
    lambda ctx, outer: (remember_gradient(*ctx.saved_tensors, outer), None),
    setup_context=lambda ctx, inputs, output: ctx.save_for_backward(*inputs, output),
)
spread.register_autograd(
    lambda ctx, outer: (
        spread(outer, ctx.saved_tensors[1].transpose(0, 1)),
        spread_gradient(ctx.saved_tensors[0], outer),
    ),
    setup_context=lambda ctx, inputs, output: ctx.save_for_backward(*inputs),
)


def _normal(x: Tensor) -> Tensor:
    return x * (x.square().mean(-1, keepdim=True) + NORM_FLOOR).rsqrt()


class Block(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.drive = nn.Linear(WIDTH, 2 * WIDTH, bias=False)
        self.gate = nn.Linear(WIDTH, WIDTH, bias=False)
        self.recall = nn.Linear(WIDTH, WIDTH, bias=False)
        self.share = nn.Linear(WIDTH, WIDTH, bias=False)
        self.own = nn.Linear(WIDTH, WIDTH, bias=False)
        self.merge = nn.Linear(WIDTH, WIDTH, bias=False)
        # Memories start at lengths from one frame to two seconds.
        paces = torch.cat([torch.zeros(WIDTH), 1 - 6 * torch.linspace(0, 1, WIDTH) ** 2])
        self.drive_bias = nn.Parameter(paces.repeat(PATCHES, 1))
        self.gate_bias = nn.Parameter(torch.full((PATCHES, WIDTH), 0.5))
        self.share_bias = nn.Parameter(torch.zeros(PATCHES, WIDTH))
        self.own_bias = nn.Parameter(torch.zeros(PATCHES, WIDTH))
        # Each channel starts by averaging the patches around some offset, near or far.
        apart = (torch.arange(PATCHES)[:, None] - torch.arange(PATCHES))[..., None]
        reach = torch.logspace(-0.4, 1, WIDTH)
        near = torch.exp(-((apart - 1.5 * torch.randn(WIDTH)).abs()) / reach)
        self.across = nn.Parameter(near / near.sum(1, keepdim=True))

    def forward(self, x: Tensor, start: Tensor) -> tuple[Tensor, Tensor]:
        """x is (clips, frames, PATCHES, WIDTH). Also returns the last state."""
        y = _normal(x)
        states = remember(self.drive(y) + self.drive_bias, start)
        x = x + self.recall(states * (self.gate(y) + self.gate_bias).relu())
        y = _normal(x)
        mixed = spread((self.share(y) + self.share_bias).relu(), self.across)
        x = x + self.merge((self.own(y) + self.own_bias).relu() * (1 + mixed) + mixed)
        return x, states[:, -1]


def _beside(x: Tensor, frames: int, bins: int) -> Tensor:
    """Each filtered bin's neighbour, of (..., frames, bins)."""
    padded = functional.pad(x, (2, 0, 1, 1))
    return padded[..., 1 + frames :, 2 + bins :][..., : x.shape[-2], :FILTERED_BINS]


class Head(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.out = nn.Linear(WIDTH, 2 * (OWN + CUES), bias=False)
        self.out_bias = nn.Parameter(torch.zeros(PATCHES, 2 * (OWN + CUES)))
        nn.init.normal_(self.out.weight, std=0.01)
        self.first = nn.Parameter(0.1 * torch.randn(HIDDEN, SIGNS))
        self.second = nn.Parameter(0.1 * torch.randn(HIDDEN, HIDDEN))
        self.last = nn.Parameter(torch.zeros(2 * len(AROUND), HIDDEN))
        self.first_bias = nn.Parameter(torch.zeros(HIDDEN, FILTERED_BINS))
        self.second_bias = nn.Parameter(torch.zeros(HIDDEN, FILTERED_BINS))

    def gains(self, x: Tensor, cues: Tensor, keeps_music: Tensor) -> Tensor:
        """(clips, frames, CELLS)"""
        out = (self.out(_normal(x)) + self.out_bias).unflatten(-1, (2, -1))
        own = cues.unflatten(2, (PATCHES, 1, OWN))
        logits = out[..., :OWN] + (out[..., None, OWN:] * own).sum(-1)
        voice, music = logits.sigmoid().transpose(2, 3).flatten(3).unbind(2)
        return voice + keeps_music[:, None, None] * (1 - voice) * music

    def filtered(self, gains: Tensor, signs: Tensor, spectra: Tensor, *, live: bool) -> Tensor:
        """`spectra`, as (clips, real and imaginary, frames, bins), under the gains and the taps.

        `signs` are (clips, the likenesses and the cues, frames, FILTERED_BINS).
        """
        seen, (likenesses, cues) = gains.detach(), signs.transpose(0, 1).split(len(signs[0]) - CUES)
        around = [2 * _beside(seen, dt, dk) * (dt < 1 or not live) - 1 for dt, dk in GAINS_AROUND]
        around.append((_beside(seen, 0, 0) + LEAST_GAIN).log() / 3 + 1)
        if live:
            likenesses = torch.cat(
                [likenesses[:-3], 0 * likenesses[-3:-1], 0 * likenesses[-1:] - 1]
            )
        inputs = torch.cat([likenesses, torch.stack(around), cues])

        def layer(matrix: Tensor, bias: Tensor, rows: Tensor) -> Tensor:
            return (
                ((matrix @ rows).view(HIDDEN, -1, FILTERED_BINS) + bias[:, None]).relu().flatten(1)
            )

        first = layer(self.first, self.first_bias, inputs.flatten(1))
        taps = self.last @ (first + layer(self.second, self.second_bias, first))
        taps = taps.view(-1, *inputs.shape[1:]).unbind()
        kept = spectra * gains[:, None, :, : spectra.shape[-1]]
        flips, real, imag = 1 - 2.0 * (torch.arange(FILTERED_BINS) % 2), 0, 0
        for tap, (dt, dk) in enumerate(AROUND[: len(AROUND) - live]):
            x, y = (_beside(kept, dt, dk) * (flips if dt else 1)).unbind(1)
            a, b = taps[2 * tap : 2 * tap + 2]
            real, imag = real + a * x - b * y, imag + a * y + b * x
        more = (1 - _beside(gains, 0, 0))[:, None] * torch.stack([real, imag], 1)
        return kept + functional.pad(more, (0, spectra.shape[-1] - FILTERED_BINS))


class Separator(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(SEEN * CUES, WIDTH, bias=False)
        self.embed_bias = nn.Parameter(0.1 * torch.randn(PATCHES, WIDTH))
        self.blocks = nn.ModuleList(Block() for _ in range(BLOCKS + 1))
        self.heads = nn.ModuleList(Head() for _ in range(2))

    def forward(self, cues: Tensor, states: Tensor) -> tuple[Tensor, Tensor]:
        """The rows for the live head, and the (BLOCKS, clips, ...) last states."""
        seen = functional.pad(cues.flatten(2), (MARGIN, MARGIN)).unfold(2, SEEN * CUES, OWN * CUES)
        x, ends = self.embed(seen.contiguous()) + self.embed_bias, []
        for block, start in zip(self.blocks[:BLOCKS], states, strict=True):
            x, end = block(x, start)
            ends.append(end)
        return x, torch.stack(ends).detach()

    def hindsight(self, x: Tensor) -> Tensor:
        """From those, the rows for a file's head."""
        return self.blocks[BLOCKS](x.flip(1), torch.zeros_like(x[:, 0]))[0].flip(1)
