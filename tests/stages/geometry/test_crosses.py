"""Cross scans are told from maps by their path alone."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import separation
from skymap_cli.stages.calibrate import calibrate
from skymap_cli.stages.geometry.crosses import find_cross
from skymap_cli.stages.simulate import Scene, simulate


def path(scene, jitter=0.0):
    raw = simulate(scene)[0]
    rows = raw.scan >= 0
    noise = np.random.default_rng(0).normal(0, jitter * scene.beam, (2, rows.sum()))
    return raw.ra[rows] + noise[0], raw.dec[rows] + noise[1], raw.scan[rows]


@pytest.mark.parametrize("arms", [2, 3, 4, 8])
@pytest.mark.parametrize(("spacing", "jitter"), [(0.1, 0.0), (0.05, 0.03), (0.4, 0.02)])
def test_the_arms_and_their_centre_are_found_without_scan_numbers(arms, spacing, jitter):
    scene = Scene("cross", size=6.0, spacing=spacing, arms=arms, ra=0.1, dec=55.0)
    ra, dec, scan = path(scene, jitter)
    cross = find_cross(ra, dec, 0 * scan)
    assert cross.number.tolist() == (scan - scan[0]).tolist()
    assert separation(cross.ra, cross.dec, scene.ra, scene.dec) < (0.01 + 2 * jitter) * scene.beam


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize(
    "scene",
    [
        *(Scene(pattern, size=6.0) for pattern in ("raster", "nodding", "spiral")),
        *(Scene("daisy", size=6.0, petals=petals) for petals in (4, 6, 8, 12, 20)),
        Scene(size=2.0, spacing=0.5),
        Scene(size=4.0, slews=True),
    ],
    ids=lambda scene: f"{scene.pattern}-{scene.size}-{scene.petals}",
)
def test_no_map_is_a_cross(scene, numbered):
    ra, dec, scan = path(scene)
    assert find_cross(ra, dec, scan * numbered) is None


def test_a_cross_is_not_mapped():
    raw = simulate(Scene("cross", size=6.0))[0]
    with pytest.raises(SkymapError, match="use `skymap pointing`"):
        calibrate(replace(raw, scan=np.minimum(raw.scan, 0)))
