"""A goal on real data that is known to be missed. docs/validation.md gives the cause."""

import pytest

import skymap_cli as sm
from tools.validation.combining import remnant
from tools.validation.restore import restored


@pytest.mark.xfail(strict=True, reason="the RA map gives 36.6 K and the Dec map 42.8 K")
def test_the_two_restored_maps_of_ic_443_agree_to_5_per_cent(shared):
    raws = sm.read_raw([shared / "real" / "srt" / f"3c157-{name}" for name in ("ra", "dec")])
    ra, dec = (remnant(restored(each, bg_scale=25.0, pixel=0.25))["flux"] for each in raws)
    assert ra == pytest.approx(dec, rel=0.05)
