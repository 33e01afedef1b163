"""Our files give back what was put in, to the bit, and are sound FITS."""

from dataclasses import fields, replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

from skymap_cli.formats.fits import FitsBuilder
from skymap_cli.formats.maps import encode_map, read_map
from skymap_cli.formats.samples import encode_samples, read_samples
from skymap_cli.model.samples import STAGES
from tests.formats.made import made_map, made_samples
from tests.support import assert_valid_fits


def assert_same_samples(found, wanted):
    assert list(found.columns) == list(wanted.columns)
    np.testing.assert_equal(found.columns, wanted.columns)
    np.testing.assert_equal(found.diagnostics, wanted.diagnostics)
    assert repr(found.observations) == repr(wanted.observations)
    assert found.unit == wanted.unit


@pytest.mark.parametrize("undone", [*STAGES[1:], None])
def test_samples_of_every_stage_come_back(tmp_path, undone):
    samples = made_samples().before(undone) if undone else made_samples()
    path = tmp_path / "b[1].fits"
    path.write_bytes(encode_samples(samples))
    found = read_samples(str(path))
    assert_same_samples(found, samples)
    assert encode_samples(found) == encode_samples(samples) == path.read_bytes()
    assert_valid_fits(path.rename(tmp_path / "plain.fits"))


@pytest.mark.parametrize("frame", ["equatorial", "galactic"])
def test_a_map_comes_back(tmp_path, frame):
    skymap, path = made_map(frame), tmp_path / "map.fits"
    path.write_bytes(encode_map(skymap))
    found = read_map(str(path))
    for field in fields(skymap):
        if field.name != "samples":
            np.testing.assert_equal(getattr(found, field.name), getattr(skymap, field.name))
    assert_same_samples(found.samples, skymap.samples)
    assert_same_samples(read_samples(str(path)), skymap.samples)
    assert encode_map(found) == path.read_bytes()
    assert_valid_fits(path)


def test_a_map_without_samples_or_a_date_comes_back(tmp_path):
    path = tmp_path / "map.fits"
    bare = replace(made_map(), samples=None, mjd=np.nan, frequency=np.nan, object="", stacked=3)
    path.write_bytes(encode_map(bare))
    found = read_map(str(path))
    assert (found.samples, found.object, found.stacked) == (None, "", 3)
    assert np.isnan([found.mjd, found.frequency]).all()
    assert_valid_fits(path)


@pytest.mark.parametrize("frame", ["equatorial", "galactic"])
@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
def test_astropy_puts_every_layer_where_we_do(frame):
    skymap = made_map(frame)
    with fits.HDUList.fromstring(encode_map(skymap)) as hdus:
        for hdu in hdus[:5]:
            corner = WCS(hdu.header).pixel_to_world(0, 0).fk5
            assert (corner.ra.deg, corner.dec.deg) == pytest.approx(
                np.array(skymap.grid.to_sky(0, 0)), abs=1e-8
            )


@pytest.mark.parametrize("name", ["Ménière\n\x1b[2J 銀河", "'" * 200, "x" * 67 + "&&", "12", "T"])
def test_any_object_name_makes_a_sound_file(tmp_path, name):
    skymap, path = made_map(), tmp_path / "map.fits"
    path.write_bytes(
        encode_map(replace(skymap, object=name, samples=skymap.samples.updated({}, object=name)))
    )
    found = read_map(str(path))
    # A card holds 68 characters, and a table all of them.
    in_table = found.samples.observations[0].object
    assert found.object and in_table.startswith(found.object)
    assert in_table == name or not name.isascii()
    assert found.object.isascii() and found.object.isprintable()
    assert_valid_fits(path)


@pytest.mark.parametrize("side", [1, 26, 27, 120, 700])
def test_a_file_of_any_size_ends_with_its_padding(side):
    builder = FitsBuilder()
    builder.add_image(np.ones((side, side), dtype=np.float32), {"TINY": (1e-07, "")})
    builder.add_table("ROWS", {"X": np.ones(side * side)}, {})
    data = builder.finish()
    blocks = 2 + -(-4 * side * side // 2880) + -(-8 * side * side // 2880)
    assert len(data) == 2880 * blocks
    assert not any(data[len(data) - -8 * side * side % 2880 :])
    assert fits.HDUList.fromstring(data)[0].header["TINY"] == 1e-07
