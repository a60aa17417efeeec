"""A design as one C99 header. It follows the structure's graph, as `apply` does."""

from collections.abc import Iterator

import numpy as np

from rtfilter.io.designs.c_source import header, identifier, literal, table
from rtfilter.io.designs.export import Export
from rtfilter.io.designs.structure_export import exported_realizations
from rtfilter.structures.forms import Refusal
from rtfilter.structures.graph import (
    Branch,
    Graph,
    depths,
    in_series,
    noise_gains,
    output_response,
)
from rtfilter.structures.scaling import scaled
from rtfilter.structures.words import Products, Sum, as_sum

_MOST_WRITTEN_OUT = 8  # products of one signal; more go into a table and a loop
_MOST_SHIFTED = 5  # samples of a delay line; a longer one is a ring
_FLOAT_ERROR = 2**-15  # of full scale: single precision serves if it is as good as 16 bits
_NOISE_PEAK = 4  # times its RMS


def c_text(export: Export) -> str:
    made, name = exported_realizations(export, "c"), identifier(export)
    graph = in_series(each.stage.graph() for each in made if each.stage.graph)
    structures = list(dict.fromkeys(each.structure for each in made))
    code = _Code(name, graph, export.precision.data_bits, structures == ["linear-phase"])
    if code.bits:
        arithmetic = (
            f"It gives the same bits as 'rtfilter apply'. Samples span the range of {code.sample}. "
            "A right shift must keep the sign, as with GCC, Clang and Arm's compilers."
        )
    elif code.word == "double":
        arithmetic = "It computes in double, as float would be less accurate than 16-bit audio."
    else:
        arithmetic = "It computes in float."
    paragraphs = [
        f"Structure: {', '.join(structures) or 'none'}; {export.precision}. {arithmetic}",
        f"Keep one {name}_state for each channel. Call {name}_init once, then {name}_process on "
        "blocks of any length. in and out may be the same.",
    ]
    return header(export, paragraphs, code.lines())


def _float_suffices(graph: Graph) -> bool:
    with np.errstate(all="ignore"):
        single = [
            [Branch(s, w.astype(np.float32).astype(float)) for s, w in each] for each in graph
        ]
        responses = output_response(graph), output_response(single)
        size = 2 * max(map(len, responses))
        moved = np.abs(np.subtract(*(np.fft.rfft(each, size) for each in responses))).max()
        try:
            noise = np.sqrt(noise_gains(scaled(graph)).sum()) * np.finfo(np.float32).eps / 2
        except Refusal:
            return False
    return bool(moved + _NOISE_PEAK * noise <= _FLOAT_ERROR)


class _Code:
    """Signal n is `xn`: a variable, or a delay line in the state with its newest sample first."""

    def __init__(self, name: str, graph: Graph, bits: int | None, folded: bool) -> None:
        self.name, self.bits, self._folded = name, bits, folded
        self._lengths = [depth + 1 for depth in depths(graph)]
        self._read = {len(graph), *(branch.source for each in graph for branch in each)}
        self._tables: list[str] = []
        if bits:
            self._sums = [as_sum(each, bits) for each in graph]
            self._spare = -bits % 16  # low bits of a sample that a shorter word leaves unused
            self.sample = self.word = f"int{bits + self._spare}_t"
            widest = max(bits + self._spare + 1, *(each.bits for each in self._sums))
            self._wide = "int32_t" if widest <= 32 else "int64_t"
        else:
            self._sums = [Sum([Products(s, w, 0) for s, w in each], 0, 0) for each in graph]
            self.sample = "float"
            self.word = self._wide = "float" if _float_suffices(graph) else "double"

    def lines(self) -> list[str]:
        name, sample = self.name, self.sample
        steps = [f"        {line}" if line else "" for line in self._steps()]
        return [
            *(f"\n{each}" for each in self._tables),
            "\ntypedef struct {",
            *(f"    {line}" for line in [*self._fields()] or ["char unused;"]),
            f"}} {name}_state;\n",
            f"static inline void {name}_init({name}_state *s)\n{{",
            "    unsigned char *bytes = (unsigned char *)s;",
            "    for (size_t i = 0; i < sizeof *s; i++)\n        bytes[i] = 0;\n}\n",
            *self._saturation(),
            f"static inline void {name}_process({name}_state *s, const {sample} *in, "
            f"{sample} *out, size_t n)\n{{",
            *["    (void)s;"] * (max(self._lengths) == 1),
            "    for (size_t i = 0; i < n; i++) {",
            *steps,
            "    }\n}",
        ]

    def _fields(self) -> Iterator[str]:
        for signal, length in enumerate(self._lengths):
            if length > _MOST_SHIFTED:
                yield f"{self.word} x{signal}[2 * {length}]; /* twice, so no sum wraps round */"
                yield f"size_t at{signal};"
            elif length > 1:
                yield f"{self.word} x{signal}[{length}];"

    def _saturation(self) -> Iterator[str]:
        if self.bits:
            top = 2 ** (self.bits - 1) - 1
            yield f"static inline {self.word} {self.name}_saturate({self._wide} x)\n{{"
            held = f"x > {top} ? {top} : x < -{top} - 1 ? -{top} - 1 : x"
            yield f"    return ({self.word})({held});\n}}\n"

    def _steps(self) -> Iterator[str]:
        spare = self._spare if self.bits else 0
        entering = f"({self._wide})in[i] + {1 << spare >> 1}"
        yield f"{self._wide} sum;"
        yield from self._stored(0, self._rounded(f"({entering})", spare) if spare else "in[i]")
        for signal, (products, fraction_bits, _) in enumerate(self._sums, 1):
            yield from ("", f"sum = {1 << fraction_bits >> 1};")
            for each in products:
                yield from self._added(each, signal)
            yield from self._stored(signal, self._rounded("sum", fraction_bits))
        leaving = self._past(len(self._sums), "0")
        yield f"out[i] = ({self.sample})" + (
            f"({leaving} * {1 << spare});" if spare else f"{leaving};"
        )

    def _rounded(self, value: str, shift: int) -> str:
        return (
            f"{self.name}_saturate({value}{f' >> {shift}' * bool(shift)})" if self.bits else value
        )

    def _stored(self, signal: int, value: str) -> Iterator[str]:
        length, line, at = self._lengths[signal], f"s->x{signal}", f"s->at{signal}"
        if length == 1:
            yield f"const {self.word} x{signal} = {value};"
            yield from [f"(void)x{signal};"] * (signal not in self._read)
        elif length <= _MOST_SHIFTED:
            yield from (f"{line}[{k}] = {line}[{k - 1}];" for k in range(length - 1, 0, -1))
            yield f"{line}[0] = {value};"
        else:
            yield f"{at} = ({at} ? {at} : {length}) - 1;"
            yield f"{line}[{at}] = {line}[{at} + {length}] = {value};"

    def _past(self, signal: int, place: str) -> str:
        if self._lengths[signal] == 1:
            return f"x{signal}"
        return (
            f"s->x{signal}[{f's->at{signal} + ' * (self._lengths[signal] > _MOST_SHIFTED)}{place}]"
        )

    def _added(self, products: Products, signal: int) -> Iterator[str]:
        source, words, shift = products
        words = words[
            source >= signal :
        ]  # a signal that is not made yet has not moved down its line
        used, wide = np.flatnonzero(words), f"({self._wide})" * bool(self.bits)

        def add(samples: str, weight: str) -> str:
            product = f"{samples} * {weight}"
            if shift < 0:
                return f"sum += ({product}) >> {-shift};"
            return f"sum += {product}{f' * {1 << shift}' * bool(shift)};"

        if used.size <= _MOST_WRITTEN_OUT:
            for k in used:
                yield add(wide + self._past(source, str(k)), literal(words[k], self.word))
            return
        first, last = used[0], used[-1]
        words, name = words[first : last + 1], f"{self.name}_coeffs{len(self._tables) + 1}"
        samples, count = wide + self._past(source, f"{first} + k" if first else "k"), words.size
        if self._folded and shift >= 0:
            mirror = self._past(source, f"{last} - k")
            samples, count = (
                f"({samples} {'+' if words[0] == words[-1] else '-'} {mirror})",
                count // 2,
            )
            if words.size % 2:
                centre = wide + self._past(source, str(first + count))
                yield add(centre, literal(words[count], self.word))
        self._tables.append(table(name, self._holding(words), words[:count]))
        yield f"for (size_t k = 0; k < {count}; k++)"
        yield "    " + add(samples, f"{name}[k]")

    def _holding(self, words: np.ndarray) -> str:
        if not self.bits:
            return self.word
        largest = max(words.max(), -words.min() - 1)
        return next(f"int{size}_t" for size in (16, 32, 64) if largest < 2 ** (size - 1))
