"""Equalizer APO's If, ElseIf, Else and EndIf, for conditions on the sample rate.

Equalizer APO does not resample, so a configuration picks its coefficients for each rate this way.
"""

import operator
import re

from rtfilter.errors import Error

CONDITIONALS = ("if", "elseif", "else", "endif")

_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_TEST = rf"samplerate ?({'|'.join(_COMPARISONS)}) ?(\d{{1,9}}(?:\.\d++)?)"
_BRACKETED_TEST = re.compile(rf"\( ?({_TEST}) ?\)")


class Conditions:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        # For each open If: whether the present branch runs, and whether no later one may.
        self._open: list[tuple[bool, bool]] = []

    @property
    def hold(self) -> bool:
        return not self._open or self._open[-1][0]

    def follow(self, command: str, condition: str) -> None:
        name = command.lower()
        if name != "if" and not self._open:
            raise Error(f"{command} has no If before it. Add one, or remove this line.")
        settled = not self.hold if name == "if" else self._open.pop()[1]
        if name != "endif":
            runs = not settled and (name == "else" or self._is_true(command, condition))
            self._open.append((runs, settled or runs))

    def _is_true(self, command: str, condition: str) -> bool:
        alternatives = []
        for clause in re.split(r"\|\||\bor\b", _BRACKETED_TEST.sub(r" \1 ", condition)):
            tests = [re.fullmatch(_TEST, each.strip()) for each in re.split(r"&&|\band\b", clause)]
            if not all(tests):
                raise Error(
                    f"{command} cannot be imported, unless it compares sampleRate with a number. "
                    "Put # before it, and before the lines it turns off."
                )
            results = (_COMPARISONS[test[1]](self._rate, float(test[2])) for test in tests if test)
            alternatives.append(all(results))
        return any(alternatives)
