"""Which fits go on from one another."""

import numpy as np
import pytest

from rtfilter.tones.link.chains import chains_of
from rtfilter.tones.model.envelope import Envelope
from rtfilter.tones.model.kinds import Form
from rtfilter.tones.model.segment import Fit, Line, Segment


def fit(form, hz, count, start, end, *, believed):
    shared = {"power": 1e-3, "prominence": 30, "channels": (0,)}
    lines = tuple(
        Line(row=k - 1, harmonic=k, frequency=k * hz, low=k * hz, high=k * hz, **shared)
        for k in range(1, count + 1)
    )
    silence = {"amplitudes": np.zeros((4, count, 1)), "cycles": np.zeros(4)}
    envelope = Envelope(origin=0, hop=200, harmonics=np.arange(1.0, count + 1), **silence)
    path = {"times": np.array([start, end]), "pitch": np.full(2, hz)}
    segment = Segment(form=form, start=start, end=end, lines=lines, envelope=envelope, **path)
    return Fit(segments=(segment,), features={}, believed=believed)


@pytest.mark.parametrize(
    ("form", "hz", "believed", "joined"),
    [
        (Form.MOVING, 343.0, False, False),
        (Form.MOVING, 343.0, True, True),
        (Form.STEADY, 350.0, False, True),
        (Form.MOVING, 50.5, False, True),
    ],
)
def test_a_doubted_note_near_a_harmonic_does_not_go_on_from_a_hum(form, hz, believed, joined):
    hum = fit(Form.STEADY, 50.0, 10, 0, 5, believed=True)
    assert len(chains_of([hum, fit(form, hz, 1, 4.9, 8, believed=believed)])) == 2 - joined
