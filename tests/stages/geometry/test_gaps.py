from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.samples import concatenate
from skymap_cli.model.scene import Scene
from skymap_cli.stages.geometry import gaps as module
from skymap_cli.stages.geometry.gaps import measure_gaps
from skymap_cli.stages.geometry.track import Track
from tests.stages.observed import observed

SCENE = Scene(size=6, sources=(), contaminants=())


def gaps_of(samples):
    return measure_gaps(samples, Track.of(samples))


def test_observations_whose_beams_differ_have_their_gaps_in_the_beams_of_the_map():
    narrow, wide = (
        observed(replace(SCENE, ra=ra, dec=0.0, frequency=mhz))[0]
        for ra, mhz in ((100.0, 4000), (104.0, 2000))
    )
    both = concatenate([narrow, wide])
    gaps = gaps_of(both)
    for number, alone in enumerate((narrow, wide)):
        degrees = np.median(gaps[both["OBS"] == number]) * both.beam
        assert degrees == pytest.approx(np.median(gaps_of(alone)) * alone.beam, rel=0.01)
        assert degrees == pytest.approx(0.2 * 2**0.5 * alone.beam, rel=0.1)


def jittered(samples, seed, shift=0.0):
    """Each recorded position off by 0.02 beam, and all of them by up to `shift`."""
    rng = np.random.default_rng(seed)
    ra, dec = rng.normal(0, 0.02, (2, len(samples))) + rng.uniform(0, shift, (2, 1))
    return samples.updated(
        {"RA": samples["RA"] + ra * samples.beam, "DEC": samples["DEC"] + dec * samples.beam}
    )


def test_one_wall_a_cell_widens_the_gaps_of_a_deep_map_within_its_bound(monkeypatch):
    night, _ = observed(SCENE)
    deep = concatenate([jittered(night, seed, 0.2) for seed in range(20)])
    quick = gaps_of(deep)
    monkeypatch.setattr(module, "_one_a_cell", lambda x, y, side: np.arange(len(x)))
    wider = quick - gaps_of(deep)
    inner = np.abs(deep.xy()).max(axis=0) < 2.7
    assert wider.min() >= 0 < wider.max()
    assert np.percentile(wider, 99) < 0.03
    assert wider[inner].max() < 0.1


def test_the_shortest_step_among_some_gives_nearly_the_gaps_of_that_among_all(monkeypatch):
    samples = jittered(observed(replace(SCENE, size=14))[0], 0)
    quick = gaps_of(samples)
    monkeypatch.setattr(module, "_MOST_STEPS", 10**6)
    assert np.mean(quick != gaps_of(samples)) < 0.01
