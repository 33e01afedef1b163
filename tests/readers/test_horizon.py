"""Maps in azimuth and elevation, from reading to photometry."""

import numpy as np
import pytest

from skymap_cli.formats.maps import encode_map, read_map
from skymap_cli.formats.regions import parse_regions
from skymap_cli.formats.sources import encode_sources, read_sources
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import separation
from skymap_cli.readers.common.frames import to_j2000
from skymap_cli.readers.detect import Reading, read_raw
from skymap_cli.stages.calibrate import Calibration
from skymap_cli.stages.describe import describe_map
from skymap_cli.stages.phot import Photometry, measure
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.surface import model_surface

AZ, EL = np.reshape(np.meshgrid(np.arange(-12.0, 13), np.arange(25.0, 46)), (2, -1))
POWER = np.random.default_rng(3).normal(400, 0.3, len(AZ))
POWER += 50 * 0.5 ** (separation(AZ, EL, 3, 36) / 2) ** 2


def table(path, **columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="")
    return path


@pytest.fixture(scope="module")
def skymap(tmp_path_factory):
    path = table(tmp_path_factory.mktemp("horizon") / "a.csv", az=AZ % 360, el=EL, power=POWER)
    with pytest.raises(SkymapError, match="needs none: --frame horizon"):
        read_raw(path)
    made = reduce(
        read_raw(path, Reading(frame="horizon")), Settings(Calibration(beam=4), pixel=0.1)
    )
    path.write_bytes(encode_map(made))
    return read_map(str(path))


def test_other_programs_find_the_source_with_azimuth_rising_to_the_right(skymap):
    row, column = np.unravel_index(np.nanargmax(skymap.image), skymap.image.shape)
    assert skymap.wcs.pixel_to_world_values(column, row) == pytest.approx((3, 36), abs=0.3)
    assert column > skymap.image.shape[1] / 2
    assert describe_map(skymap)["peak"]["azimuth_deg"] == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("form", ["csv", "json", "fits", "table"])
def test_the_source_table_names_azimuth_and_elevation(skymap, tmp_path, form):
    written = encode_sources(measure(skymap), form, skymap)
    assert b"AZ" in written
    assert b"DEC" not in written.replace(b"DETECTED", b"")
    if form != "table":
        (tmp_path / "t").write_bytes(written)
        found = read_sources(str(tmp_path / "t"))
        assert (found["RA"][0], found["DEC"][0]) == pytest.approx((3, 36), abs=0.05)
        assert found["FLUX"][0] == pytest.approx(50, rel=0.03)


def test_what_needs_the_sky_is_refused_by_name(skymap):
    with pytest.raises(SkymapError, match="horizon frame"):
        model_surface(skymap.samples, frame="galactic")
    with pytest.raises(SkymapError, match="horizon frame"):
        measure(skymap, Photometry(regions=parse_regions("fk5; circle(3,36,4)")))
    with pytest.raises(SkymapError, match="horizon frame"):
        encode_sources(measure(skymap), "ds9", skymap)


def test_positions_on_the_sky_are_brought_down_by_the_site_and_the_times(tmp_path):
    mjd, site = 60373.1 + np.arange(len(AZ)) / 86400, (46.9, 7.4, 550.0)
    ra, dec = to_j2000(AZ + 180, EL, "AZ", mjd=mjd, site=site)
    path = table(tmp_path / "a.csv", mjd=mjd, ra=ra, dec=dec, power=POWER)
    (raw,) = read_raw(path, Reading(frame="horizon", site=site))
    np.testing.assert_allclose([raw.ra, raw.dec], [AZ + 180, EL], atol=1e-5)
    with pytest.raises(SkymapError, match="give --site"):
        read_raw(path, Reading(frame="horizon"))
