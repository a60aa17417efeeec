"""Find the least length at which a design method meets a Spec."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from rtfilter.filter import Filter
from rtfilter.measurement import MAX_OVERSHOOT, Measurement
from rtfilter.spec import Spec

_MOST_SECONDS = 7.0  # of processor time, once a filter that passes is in hand


@dataclass(frozen=True)
class Attempt:
    filter: Filter
    measurement: Measurement
    shortfall: float  # dB by which the worst error must shrink; below 0, the margin

    @classmethod
    def of(cls, filter: Filter, spec: Spec) -> "Attempt":
        measured = spec.measure(filter)
        shortfall = max(
            20 * math.log10(max(measured.ripple, 1e-12) / spec.ripple),
            spec.attenuation - measured.attenuation,
        )
        if measured.overshoot > MAX_OVERSHOOT:
            shortfall = max(shortfall, measured.overshoot - MAX_OVERSHOOT)
        return cls(filter, measured, shortfall if measured.met else max(shortfall, 1e-9))

    @property
    def met(self) -> bool:
        return self.measurement.met


def best(attempts: Iterable[Attempt], enough: Callable[[Attempt], bool] | None = None) -> Attempt:
    """The one with the least shortfall. No more are made after one that is `enough`."""
    tried = []
    for attempt in attempts:
        tried.append(attempt)
        if enough and enough(attempt):
            break
    return min(tried, key=lambda attempt: attempt.shortfall)


@dataclass
class LengthSearch:
    """Effort is counted in estimates of cost, so that the result is repeatable.

    The clock only cuts short a search whose attempts prove far slower than their estimates. It
    can change the length that is found, but never whether one is.
    """

    attempt: Callable[[int], Attempt]
    cost: Callable[[int], float]  # of one attempt, roughly in seconds
    budget: float
    limit: int
    slope: float  # dB that one more tap is expected to gain
    patience: int  # misses in a row that end the hunt for a shorter filter
    odd: bool

    def run(self, estimate: int) -> Attempt:
        """The shortest that meets the Spec, or else the nearest miss."""
        self._tried: dict[int, Attempt] = {}
        self._deadline = time.thread_time() + _MOST_SECONDS
        self._close_in(estimate)
        if self._shortest is not None:
            self._creep_down(self._shortest)
        if self._shortest is None:
            return best(self._tried.values())
        return self._tried[self._shortest]

    @property
    def _shortest(self) -> int | None:
        return min((length for length, tried in self._tried.items() if tried.met), default=None)

    def _try(self, length: int) -> Attempt:
        if length not in self._tried:
            start = time.thread_time()
            self._tried[length] = self.attempt(length)
            self.budget -= self.cost(length)
            next_would_end = 2 * time.thread_time() - start
            if self._shortest is not None and next_would_end > self._deadline:
                self.budget = 0
        return self._tried[length]

    def _close_in(self, estimate: float) -> None:
        """Bracket the answer among the odd lengths, then narrow the bracket."""
        short, long, guess, boldness = -1, self.limit + 2, estimate, 1.0
        while long - short > 2:
            length = min(max(int(guess) | 1, short + 2), long - 2)
            tried = self._try(length)
            short, long = (short, length) if tried.met else (length, long)
            if self.budget <= (0 if long <= self.limit else -self.cost(length)):
                return
            if short > 0 and long <= self.limit:
                over, under = self._tried[short].shortfall, min(self._tried[long].shortfall, 0)
                guess = short + (long - short) * min(max(over / (over - under), 0.2), 0.8) + 1
            else:
                # Aim long: if the budget ends early, a filter that passes is worth more.
                step = boldness * (tried.shortfall * (1 if tried.met else 1.3)) / self.slope
                step += (boldness - 1) * (-1 if tried.met else 1) * (1 + length / 200)
                guess, boldness = min(max(length + step, length / 2), 3 * length), 2 * boldness

    def _creep_down(self, length: int) -> None:
        """Error does not fall steadily with length, and an even length may be the one."""
        misses = 0
        while misses < self.patience and length > 1 and self.budget > 0:
            length -= 1
            if length % 2 or not self.odd:
                misses = 0 if self._try(length).met else misses + 1
            else:
                misses += 1
