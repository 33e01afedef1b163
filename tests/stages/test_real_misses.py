"""Goals on real observations that are known to be missed. docs/validation.md gives the causes."""

import pytest

import skymap_cli as sm
from tools.validation.combining import remnant
from tools.validation.injection import crab_on_itself
from tools.validation.restore import restored


@pytest.mark.xfail(strict=True, reason="it reads 0.983 of its model flux")
def test_the_crab_calibrated_on_itself_is_right_to_1_per_cent(shared):
    assert crab_on_itself(shared) == pytest.approx(1, abs=0.01)


@pytest.mark.xfail(strict=True, reason="the RA map gives 36.6 K and the Dec map 42.8 K")
def test_the_two_restored_maps_of_ic_443_agree_to_5_per_cent(shared):
    raws = sm.read_raw([shared / "real" / "srt" / f"3c157-{name}" for name in ("ra", "dec")])
    ra, dec = (remnant(restored(each, bg_scale=25.0, pixel=0.25))["flux"] for each in raws)
    assert ra == pytest.approx(dec, rel=0.05)
