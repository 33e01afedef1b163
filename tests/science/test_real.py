"""Real 20 m observations, from the raw file to a flux."""

import json

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from tests.support import assert_valid_fits, skymap
from tools.validation.maps import MapFile

CRAB = {"ra": 83.603, "dec": 22.014}
MOON = {"ra": 176.996, "dec": 6.035}
ORION_B = {"ra": 85.4, "dec": -1.9}


def reduced(raw, folder, *options):
    """The map, and the row of its brightest source."""
    path = folder / "map.fits"
    skymap("all", raw, *options, "-o", path)
    (row,) = json.loads(skymap("phot", path, "--format", "json").stdout)
    return MapFile.read(path), row


def degrees_from(row, source):
    found = SkyCoord(row["RA"], row["DEC"], unit="deg")
    return found.separation(SkyCoord(**source, unit="deg")).deg


@pytest.fixture(scope="module")
def crab(shared, tmp_path_factory):
    raw = shared / "real/gb20m/crab.raw.txt"
    return reduced(raw, tmp_path_factory.mktemp("crab"), "--rfi-scale", 0.4)


def test_the_crab_has_its_delay_position_and_flux(crab):
    image, row = crab
    assert 0.22 <= image.delay <= 0.27
    assert degrees_from(row, CRAB) < 0.03
    assert image.offset(CRAB) * image.beam < 0.03
    assert row["AP_FLUX"] == pytest.approx(7.74, rel=0.03)


def test_the_crab_keeps_its_airy_ring(crab):
    image, _ = crab
    away = image.distance(CRAB)
    null, ring, beyond = (
        image.values[np.abs(away - radius) < 0.1].mean() for radius in (1.35, 1.7, 2.4)
    )
    assert ring > 0.002 * image.values.max()
    assert ring > 5 * max(abs(null), abs(beyond))


def test_the_crab_keeps_its_peak_at_the_sharpest_weighting(shared, tmp_path):
    raw = shared / "real/gb20m/crab.raw.txt"
    skymap("all", raw, "--rfi-scale", 0.4, "--min-scale", 0.3333, "-o", tmp_path / "map.fits")
    assert MapFile.read(tmp_path / "map.fits").values.max() == pytest.approx(8.6, rel=0.03)


def test_the_moon_is_mapped_whole_at_ra_12h(shared, tmp_path):
    image, row = reduced(shared / "real/gb20m/moon.raw.txt", tmp_path)
    for axis in "12":
        assert 5.4 < image.header[f"NAXIS{axis}"] * abs(image.header[f"CDELT{axis}"]) < 6.6
    assert degrees_from(row, MOON) < 0.05
    assert image.offset(MOON) * image.beam < 0.05
    assert_valid_fits(tmp_path / "map.fits")


@pytest.mark.parametrize("band", [1, 2])
@pytest.mark.parametrize("dialect", ["raw", "cyb"])
def test_barnard_33_shows_orion_b(shared, tmp_path, dialect, band):
    raw = shared / f"real/gb20m/barnard33.{dialect}.txt"
    skymap("all", raw, "--band", band, "-o", tmp_path / "map.fits")
    image = MapFile.read(tmp_path / "map.fits")
    assert image.distance(ORION_B)[np.argmax(image.values)] < 0.5


def test_a_track_is_refused(shared, tmp_path):
    done = skymap("all", shared / "real/gb20m/pulsar-track.cal.txt", status=1)
    assert "track" in done.stderr.split("pulsar-track.cal.txt")[-1]
    assert done.stdout == b""
