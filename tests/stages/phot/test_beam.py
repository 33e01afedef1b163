"""The beam model against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError
from skymap_cli.stages.fitting.beam import PRIOR, Beam
from skymap_cli.stages.simulate.beams import FLUX_PER_PEAK, response

X, Y = np.random.default_rng(0).uniform(-2, 2, (2, 200))
ODD = Beam(PRIOR * np.random.default_rng(1).normal(0, 0.5, len(PRIOR)))


def beam(*leading):
    return Beam(np.append(leading, np.zeros(len(PRIOR) - len(leading))))


def nudged(index, step):
    return replace(ODD, parameters=ODD.parameters + step * np.eye(len(PRIOR))[index])


@pytest.mark.parametrize(
    ("shape", "model", "inside"),
    [
        ("gauss", beam(), 1 - 0.5**9),
        ("cos2", beam(0, 0, 0, 1), 1),
        ("airy", beam(0, 0, 0, 0, 1), 1),
    ],
)
def test_the_three_classic_beams_and_their_main_lobes(shape, model, inside):
    assert model.response(X, Y).value == pytest.approx(response(shape, np.hypot(X, Y)), abs=1e-4)
    assert model.area()[0] == pytest.approx(FLUX_PER_PEAK[shape] * inside, rel=2e-4)
    assert model.fwhm()[0] == pytest.approx(1, abs=1e-4)


def test_the_main_lobe_ends_at_one_and_a_half_nominal_beams_however_wide():
    wide = beam(np.log(1.25))
    assert wide.area()[0] == pytest.approx(1.25**2 * (1 - 0.5 ** (9 / 1.25**2)), rel=2e-4)


def test_an_ellipticity_keeps_the_area():
    x, y = np.mgrid[-4:4:0.02, -4:4:0.02]
    total = beam(0, 0.1, -0.07).response(x, y).value.sum() * 0.02**2
    assert total == pytest.approx(1.1331, rel=1e-3)


def test_the_derivatives_are_those_of_the_response():
    seen, h = ODD.response(X, Y, by_beam=True), 1e-7

    def slope(other):
        return (other.value - seen.value) / h

    assert seen.by_x == pytest.approx(slope(ODD.response(X + h, Y)), abs=1e-4)
    assert seen.by_y == pytest.approx(slope(ODD.response(X, Y + h)), abs=1e-4)
    for expected, source in zip(seen.by_source, [1, 0, 0, 0] + h * np.eye(4), strict=True):
        assert expected == pytest.approx(slope(ODD.response(X, Y, [source])), abs=1e-4)
    for index, expected in enumerate(seen.by_beam):
        # Those with the ellipticities are of first order.
        assert expected == pytest.approx(slope(nudged(index, h).response(X, Y)), abs=0.03)


def test_sources_add_and_the_kernel_refuses_what_it_cannot_take():
    sources = [(2.0, 0.3, -0.2, 0.0), (0.5, -1.0, 0.4, 0.3)]
    both, *each = (ODD.response(X, Y, s, by_beam=True) for s in (sources, sources[:1], sources[1:]))
    assert both.value == pytest.approx(each[0].value + each[1].value)
    assert both.by_beam == pytest.approx(each[0].by_beam + each[1].by_beam)
    assert not ODD.response(X, Y, [(1, 1e90, 0, 0)]).value.any()
    for y, bad in [(Y[1:], sources), (Y, [(1, 0, 0)]), (Y, [(1, np.nan, 0, 0)])]:
        with pytest.raises(SkymapError):
            ODD.response(X, y, bad)
