"""Train the separator on one core. A run that was stopped goes on where it was.

python -m training.separator.fit FOLDER RUN MINUTES

MINUTES is the CPU time of the whole run, over which the learning rate falls to zero.
"""

import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from training.separator.loss import losses, speech_level
from training.separator.mixtures import SEGMENT, Mixtures, cells
from training.separator.network import BLOCKS, PATCHES, WIDTH, Separator

CLIPS, LIVE_CLIPS, OPEN_MIXTURES = 7, 3, 40
"""A step takes the next segment of CLIPS of the open mixtures, so that steps differ. Each goes
through one head only, since both would teach the blocks much the same."""
WEIGHTS = torch.tensor([0.17, 0.08, 0.8, 6.0])
"""Of the four `losses`."""
LIVE_SHARE = 0.45
RATE, WARM_UP_STEPS = 3e-3, 100


@dataclass
class Clip:
    cues: Tensor
    maps: list[Tensor]
    """The rest of what `cells` gives."""
    facts: Tensor
    """Whether music is kept, whether it is speech, and the speech's level."""
    state: Tensor

    @classmethod
    def drawn(cls, mixtures: Mixtures, segments: int) -> "Clip":
        mixture = mixtures.draw(segments)
        cues, signs, sums, low = map(torch.from_numpy, cells(mixture))
        power = sums[0].sum(1).mean() + 1e-12
        sums, low = sums / power, low / power.sqrt()
        facts = torch.tensor([mixture.keeps_music, mixture.is_speech, speech_level(sums)])
        return cls(cues, [signs, sums, low], facts, torch.zeros(BLOCKS, PATCHES, WIDTH))


class Muon(torch.optim.Optimizer):
    """Momentum made orthogonal (Jordan and others, 2024). PyTorch's own needs bfloat16 hardware."""

    def __init__(self, matrices: list[Tensor]) -> None:
        super().__init__(matrices, {"lr": RATE})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for shape in {x.shape for x in group["params"]}:
            alike, steps = [x for x in group["params"] if x.shape == shape], []
            for x in alike:
                momentum = self.state[x].setdefault("momentum", torch.zeros_like(x))
                steps.append(x.grad.lerp(momentum.lerp_(x.grad, 0.05), 0.95))
            tall = shape[0] > shape[1]
            step = torch.stack(steps).mT if tall else torch.stack(steps)
            step = step / (step.norm(dim=(1, 2), keepdim=True) + 1e-9)
            for _ in range(5):
                square = step @ step.mT
                step = 3.4445 * step + (2.0315 * square @ square - 4.775 * square) @ step
            for x, change in zip(alike, step.mT if tall else step, strict=True):
                x.mul_(1 - 0.03 * group["lr"])
                x.sub_(change, alpha=group["lr"] * 0.2 * max(shape) ** 0.5)


def judged(
    model: Separator,
    cues: Tensor,
    signs: Tensor,
    sums: Tensor,
    low: Tensor,
    facts: Tensor,
    states: Tensor,
) -> tuple[Tensor, Tensor]:
    """The (2, 4) losses, live and for files, and the last states."""
    (rows, ends), parts = model(cues, states), []
    for head, own in zip(model.heads, (slice(LIVE_CLIPS), slice(LIVE_CLIPS, None)), strict=True):
        live, (keeps_music, is_speech, level) = not parts, facts[own].unbind(1)
        gains = head.gains(
            rows[own] if live else model.hindsight(rows[own]), cues[own], keeps_music
        )
        out = head.filtered(gains, signs[own], low[own, 0], live=live)
        parts.append(losses(gains, out, sums[own], low[own, 1], level, is_speech))
    return torch.stack(parts), ends


def batch_of(clips: list[Clip]) -> tuple[Tensor, ...]:
    """Takes the next segment off each."""
    cues = torch.stack([x.cues[:SEGMENT] for x in clips])
    maps = zip(*([part[..., :SEGMENT, :] for part in x.maps] for x in clips), strict=True)
    for clip in clips:
        clip.cues, clip.maps = clip.cues[SEGMENT:], [x[..., SEGMENT:, :] for x in clip.maps]
    facts, states = torch.stack([x.facts for x in clips]), torch.stack([x.state for x in clips], 1)
    return cues, *map(torch.stack, maps), facts, states


def train(folder: Path, run: Path, minutes: float) -> None:
    torch.manual_seed(0)
    model, steps, spent = Separator(), 0, 0.0
    matrices = [
        x
        for name, x in model.named_parameters()
        if name.endswith(("weight", "first", "second")) and "out" not in name
    ]
    others = [x for x in model.parameters() if all(x is not y for y in matrices)]
    optimizers = [
        Muon(matrices),
        torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=0.01, fused=True),
    ]
    if run.exists():
        saved = torch.load(run)
        steps, spent = saved["steps"], saved["spent"]
        for part, state in zip([model, *optimizers], saved["parts"], strict=True):
            part.load_state_dict(state)
    mixtures, rng = Mixtures(folder, steps), np.random.default_rng(steps)
    clips = [Clip.drawn(mixtures, rng.integers(1, 6)) for _ in range(OPEN_MIXTURES)]
    forward, history = torch.compile(judged), []
    while spent < minutes:
        began = time.process_time()
        chosen = rng.choice(OPEN_MIXTURES, CLIPS, replace=False)
        parts, ends = forward(model, *batch_of([clips[i] for i in chosen]))
        model.zero_grad()
        (LIVE_SHARE * parts[0] @ WEIGHTS + (1 - LIVE_SHARE) * parts[1] @ WEIGHTS).backward()
        size = torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for optimizer in optimizers if size.isfinite() else ():
            pace = min((steps + 1) / WARM_UP_STEPS, 1, 1.15 * (1 - spent / minutes))
            optimizer.param_groups[0]["lr"] = RATE * pace
            optimizer.step()
        for index, end in zip(chosen, ends.unbind(1), strict=True):
            clips[index].state = end
            if not len(clips[index].cues):
                clips[index] = Clip.drawn(mixtures, rng.choice([2, 3, 5, 5, 5]))
        history.append(np.append(parts.detach().numpy(), size))
        # The first step compiles.
        steps, spent = steps + 1, spent + min(time.process_time() - began, 1) / 60
        if steps % 500 == 0 or spent >= minutes:
            print(
                f"{steps} steps, {spent:.1f} min:", np.mean(history[-500:], 0).round(3), flush=True
            )
            states = [part.state_dict() for part in (model, *optimizers)]
            torch.save({"steps": steps, "spent": spent, "parts": states}, run.with_suffix(".new"))
            run.with_suffix(".new").replace(run)


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    train(Path(sys.argv[1]), Path(sys.argv[2]), float(sys.argv[3]))
