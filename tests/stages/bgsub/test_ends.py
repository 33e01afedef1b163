"""A source at the end of the scans is kept, and nothing else there is."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.stages.bgsub.ends import sources_at_ends
from skymap_cli.stages.geometry.track import Track
from skymap_cli.stages.simulate import Scene
from tests.stages.observed import observed, with_signal
from tools.validation.awkward import peak_at_end
from tools.validation.robust import peak_of


def found(samples):
    return sources_at_ends(Track.of(samples), np.full(len(samples), Scene().noise))


@pytest.mark.parametrize("shape", ["gauss", "airy"])
@pytest.mark.parametrize("inside", [0.2, 0.5, 0.9])
def test_a_source_near_the_ends_keeps_its_peak(inside, shape):
    # The surface itself takes 6% of a peak.
    assert 0.88 < peak_at_end(inside, 1, beam_shape=shape) < 1.02


@pytest.mark.parametrize("pattern", ["raster", "nodding", "daisy"])
def test_interference_is_no_source(pattern):
    for seed in range(5):
        assert not found(observed(Scene(pattern, sources=(), bursts=30, seed=seed))[0]).any()


def test_a_ridge_along_the_edge_is_no_source():
    samples, _ = observed(replace(Scene(), sources=(), contaminants=("drift",)))
    ridge = 0.2 * np.exp(-2.77 * (samples.xy()[0] - 5.8) ** 2)
    assert not found(with_signal(samples, samples["SIGNAL"] + ridge)).any()


def test_the_real_satellite(shared):
    """A Gaussian fitted to the samples has a peak of 301."""
    assert peak_of(shared / "real/dishes/mini/edge.csv", 4.0) > 0.8 * 301
