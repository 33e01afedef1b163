"""`--restore` on real observations."""

import numpy as np
import pytest

import skymap_cli as sm
from skymap_cli.model.sky import separation
from tools.validation.restore import QUASARS, quasar_peak, restored, suns


@pytest.mark.parametrize("name", QUASARS)
def test_a_windy_quasar_keeps_its_peak(shared, name):
    assert 0.85 <= quasar_peak(shared / "real", name) < 1.05


def test_the_sun_fills_its_field_and_lies_at_one_place_in_both_frames(shared):
    first, second = suns(shared / "real")
    assert [first["PEAK"], second["PEAK"]] == pytest.approx([180, 180], rel=0.1)
    assert separation(first["RA"], first["DEC"], second["RA"], second["DEC"]) < 0.3


def test_orion_b_is_whole(shared):
    skymap = restored(sm.read_raw(shared / "real" / "gb20m" / "barnard33.raw.txt"))
    assert np.nanmax(skymap.image) == pytest.approx(0.6, rel=0.1)
    core = separation(*skymap.grid.centres(), 85.4, -1.9) < skymap.beam / 2
    assert skymap.image[core].min() > 0.2
