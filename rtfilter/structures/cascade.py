"""A cascade of second-order sections. Its kernel is in `pipeline`."""

from dataclasses import replace

import numpy as np

from rtfilter.filter import Filter
from rtfilter.measurement import sections_are_stable
from rtfilter.structures import pipeline
from rtfilter.structures.cost import cascade_operations
from rtfilter.structures.forms import has_exact_sections, sections_of
from rtfilter.structures.graph import section
from rtfilter.structures.polynomials import settling_frames
from rtfilter.structures.scaling import arranged
from rtfilter.structures.stage import Options, Stage, as_sos


def realize(filter: Filter, options: Options) -> Stage:
    sos = sections_of(filter)
    rounded = as_sos(options.rounded(sos[:, :3]), options.rounded(sos[:, 4:]))
    stable = sections_are_stable(rounded[:, 4:])
    if options.data_bits and stable:
        rounded = arranged(rounded)
    return replace(
        pipeline.realize(np.hstack([rounded[:, :3], -rounded[:, 4:]]), data_bits=0, spare_bits=0),
        operations=cascade_operations(sos),
        stable=stable,
        probe_frames=0 if has_exact_sections(filter) else settling_frames(filter),
        named={"sos": rounded},
        graph=lambda: [section(n, n + 1, row[:3], row[4:]) for n, row in enumerate(rounded)],
    )
