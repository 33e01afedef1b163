"""Each sample carries the dish's elevation, from its file or from the site and the time."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.formats.samples import encode_samples, read_samples
from skymap_cli.model.samples import concatenate
from skymap_cli.model.sky import elevation_at
from skymap_cli.readers.common.frames import to_j2000
from skymap_cli.readers.detect import Reading, read_raw
from skymap_cli.stages.calibrate import Calibration, calibrate

SITE = (42.36, -71.09, 0.0)
ROW = np.arange(200)
MJD, AZ, EL = 60373.1 + ROW / 86400, 120 + 0.2 * (ROW % 20), 30 + 0.2 * (ROW // 20)


def samples_of(path, site, **positions):
    columns = {"mjd": MJD, **positions, "power": np.random.default_rng(1).normal(9, 1, 200)}
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="")
    return calibrate(read_raw(path, Reading(site=site))[0], Calibration(beam=0.6))


@pytest.mark.parametrize("mjd", [44000.3, 51544.0, 60373.1, 66000.8])
def test_the_elevation_is_astropys_to_an_arcminute(mjd):
    az, el = np.random.default_rng(0).uniform([0, 1], [360, 90], (50, 2)).T
    ra, dec = to_j2000(az, el, "AZ", mjd=mjd, site=SITE)
    np.testing.assert_allclose(elevation_at(ra, dec, mjd, SITE), el, atol=1 / 60)


def test_it_comes_from_the_file_or_the_site_or_is_unknown(tmp_path):
    path = tmp_path / "table.csv"
    ra, dec = to_j2000(AZ, EL, "AZ", mjd=MJD, site=SITE)
    np.testing.assert_allclose(samples_of(path, SITE, az=AZ, el=EL).elevation, EL)
    np.testing.assert_allclose(samples_of(path, None, ra=ra, dec=dec, el=EL).elevation, EL)
    np.testing.assert_allclose(samples_of(path, SITE, ra=ra, dec=dec).elevation, EL, atol=1 / 60)
    assert np.isnan(samples_of(path, None, ra=ra, dec=dec).elevation).all()
    assert np.isnan(samples_of(path, (-42.0, 109.0, 0.0), ra=ra, dec=dec).elevation).all()


def test_files_with_and_without_it_are_appended(tmp_path):
    new = samples_of(tmp_path / "table.csv", SITE, az=AZ, el=EL)
    old = replace(new, columns={k: v for k, v in new.columns.items() if k != "ELEVATION"})
    (tmp_path / "old.fits").write_bytes(encode_samples(old))
    both = concatenate([read_samples(str(tmp_path / "old.fits")), new])
    (tmp_path / "both.fits").write_bytes(encode_samples(both))
    found = read_samples(str(tmp_path / "both.fits"))["ELEVATION"]
    np.testing.assert_allclose(found, np.append(np.full(200, np.nan), EL))
