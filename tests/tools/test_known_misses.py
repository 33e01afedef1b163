"""The rows of docs/validation.md that are missed, each on one seed.

A case fails as expected only while its figure is the one stated. One that reaches the paper's,
or moves by over a tenth, fails the run: correct it here and in the docs.
"""

import numpy as np
import pytest

from tools.validation import background, rfi, surface
from tools.validation.field import Field, reduction, rms
from tools.validation.table import MARGIN

FIELD = Field()


def noise_lost(scale):
    before, after = background.on_noise(FIELD, scale)
    return 1 - rms(after) / rms(before)


def over_equation_7():
    _, left, _, equation = background.against_weight([FIELD], (6, 12, 24))
    return np.max(left / equation)


def share_left(name, *scales):
    return 1 / reduction(FIELD, name, *scales)[0]


MISSES = {
    "noise lost to the background, scale 6": (0.026, 0.020, noise_lost, 6),
    "noise lost to the background, scale 12": (0.016, 0.012, noise_lost, 12),
    "noise lost to the background, scale 24": (0.012, 0.007, noise_lost, 24),
    "residual over Equation 7, at worst": (1.16, 1.0, over_equation_7),
    "large-scale sky left, background scale 6": (1 / 440, 1 / 830, share_left, "sky", 6),
    "noise left, RFI scale 0.5": (0.031, 0.025, rfi.noise_left, Field(size=12.0), 0.5),
    "large-scale sky left by both stages, 6": (1 / 2100, 1 / 5900, share_left, "sky", 6, 0.95),
    "large-scale sky left by both stages, 24": (1 / 180, 1 / 800, share_left, "sky", 24, 0.95),
    "long RFI left by both stages, 24": (1 / 13_000, 1 / 19_000, share_left, "long", 24, 0.95),
    "peak lost at weighting scale 1": (0.094, 0.06, lambda: surface.peak_losses(1.0)[0]),
}
"""Our figure and the paper's, of which less is better; then how ours is measured."""


def expected(name):
    ours, paper = MISSES[name][:2]
    reason = f"{ours:.3g}, and the paper has {paper:.3g}"
    return pytest.param(
        name, marks=pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)
    )


@pytest.mark.parametrize("name", [expected(name) for name in MISSES])
def test_the_papers_figure_is_reached(name):
    stated, paper, measure, *arguments = MISSES[name]
    ours = measure(*arguments)
    if ours != pytest.approx(stated, rel=0.1):
        pytest.fail(f"the figure is now {ours:.3g}, not {stated:.3g}")
    assert ours <= paper * (1 + MARGIN)
