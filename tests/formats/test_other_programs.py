"""Our maps in the libraries that users take them to."""

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.nddata import CCDData
from astropy.wcs import WCS
from reproject import reproject_interp
from reproject.mosaicking import find_optimal_celestial_wcs

import skymap_cli as sm
from tests.support import assert_valid_fits

SCENE = sm.Scene(ra=350.85, dec=58.8, size=7, spacing=0.3, contaminants=())
SOURCE = SCENE.source(1.5, -1.0, 0.5)
RAW = sm.simulate(sm.Scene(**vars(SCENE) | {"sources": (SOURCE,)}))[0]

pytestmark = pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")


def written(folder, **options):
    sm.write(sm.reduce(RAW, pixel=0.1, **options), folder / "map.fits")
    return folder / "map.fits"


@pytest.mark.parametrize(
    ("options", "unit"), [({"unit": "K"}, "K"), ({"jy_per_unit": 9}, "Jy/beam")]
)
def test_ccddata_reads_a_map_in_absolute_units(options, unit, tmp_path):
    assert CCDData.read(written(tmp_path, **options)).unit == units.Unit(unit)


def test_ccddata_reads_a_map_in_diode_units(tmp_path):
    path = written(tmp_path)
    assert fits.getheader(path)["BUNIT"] == "diode"
    assert CCDData.read(path, unit="adu").wcs.has_celestial
    with units.add_enabled_units([]):
        sm.enable_units()
        sm.enable_units()
        assert str(CCDData.read(path).unit) == "diode"


def test_the_frequency_is_in_the_standard_key(tmp_path):
    assert WCS(fits.getheader(written(tmp_path))).wcs.restfrq == 1395e6


def test_reproject_centres_its_mosaic_on_a_tangent_map(tmp_path):
    path = written(tmp_path, projection="TAN")
    assert_valid_fits(path)
    with fits.open(path, checksum=True) as hdus:
        assert all(hdu.verify_checksum() == hdu.verify_datasum() == 1 for hdu in hdus)
        wcs, shape = find_optimal_celestial_wcs([hdus[0]])
        image = reproject_interp(hdus[0], wcs, shape, return_footprint=False)
        assert shape == pytest.approx(hdus[0].shape, abs=2)
    assert wcs.wcs.crval == pytest.approx([SCENE.ra, SCENE.dec], abs=0.3)
    row, column = np.unravel_index(np.nanargmax(image), shape)
    truth = np.array(wcs.world_to_pixel_values(SOURCE.ra, SOURCE.dec))
    assert [column, row] == pytest.approx(truth, abs=1)
    found = sm.measure(sm.read_map(path))[0]
    assert (found["FLUX"], found["AP_FLUX"]) == pytest.approx((0.5, 0.5), rel=0.04)
