"""Our cubes in other programs, and other programs' cubes and images in ours."""

from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import FK5
from astropy.io import fits
from astropy.wcs import WCS
from spectral_cube import SpectralCube

from skymap_cli.formats.contents import encode_image, kind_of, read_image
from skymap_cli.formats.spectrum import encode_spectrum, read_spectrum
from skymap_cli.model.cube import HI_MHZ, to_velocity
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import separation, to_frame
from skymap_cli.stages.match import match
from skymap_cli.stages.moment import cube_spectrum, moment
from tests.stages.images import line_cube
from tests.support import assert_valid_fits

SKY = {"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CRVAL1": 83.0, "CRVAL2": 22.0}
SKY |= {"CRPIX1": 3.0, "CRPIX2": 2.0, "CDELT1": -0.1, "CDELT2": 0.1}
AXIS = {"CRPIX3": 2.0, "RESTFRQ": HI_MHZ * 1e6}


def written(path, data):
    path.write_bytes(encode_image(data))
    return str(path)


def foreign(path, shape, keys):
    data = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)
    kept = [(key, value) for key, value in keys.items() if value is not None]
    fits.PrimaryHDU(data, fits.Header(kept)).writeto(path / "foreign.fits")
    return str(path / "foreign.fits")


@pytest.mark.parametrize("optical", [False, True])
def test_a_cube_comes_back_and_spectral_cube_reads_the_same_axis(tmp_path, optical):
    cube = line_cube(0.1, mjd=60000.5, history=("surface pixel=0.25",))
    cube = replace(cube, noise=np.abs(cube.data))
    if optical:
        velocities = to_velocity(cube.frequencies - 20, HI_MHZ, "optical")
        cube = replace(cube, velocities=velocities, convention="optical")
    path = written(tmp_path / "cube.fits", cube)
    assert_valid_fits(path)
    again, theirs = read_image(path), SpectralCube.read(path)
    assert (again.grid, again.convention, again.history) == (
        cube.grid,
        cube.convention,
        cube.history,
    )
    assert (again.data == cube.data).all() and (again.noise == cube.noise).all()
    for axis in (again.velocities, theirs.spectral_axis.to_value("km/s")):
        np.testing.assert_allclose(axis, cube.velocities, atol=1e-6)
    assert (theirs.unit, theirs.beam.major.to_value("deg")) == (u.K, pytest.approx(0.6))


def test_the_first_cube_and_spectrum_files_still_open():
    frozen = Path(__file__).with_name("frozen")
    cube = read_image(str(frozen / "v1.cube.fits.gz"))
    spectrum = read_spectrum(str(frozen / "v1.spectrum.fits.gz"))
    assert cube.velocities.tolist() == spectrum.table["VELOCITY"].tolist() == [12, 16, 20, 24]
    assert (cube.data.max(), cube.noise.max(), spectrum.unit) == (3, 0.5, "K")


@pytest.mark.parametrize(
    ("keys", "first", "frame", "convention"),
    [
        ({"CTYPE3": "VELO-LSR", "CUNIT3": "M/S", "CDELT3": 2e3}, -2, "LSRK", "radio"),
        ({"CTYPE3": "VELO", "CDELT3": -2e3, "VELREF": 2}, 2, "BARYCENT", "optical"),
        ({"CTYPE3": "VRAD", "CUNIT3": "km s-1", "CDELT3": 1.0, "PC3_3": 3.0}, -3, "", "radio"),
        ({"CTYPE3": "FELO-HEL", "CRVAL3": 0.0, "CDELT3": 1e6}, -996.675, "BARYCENT", "optical"),
        ({"CTYPE3": "FREQ", "CRVAL3": HI_MHZ * 1e6, "CDELT3": 1e4}, 2.1106, "", "radio"),
    ],
)
def test_other_programs_spectral_axes(tmp_path, keys, first, frame, convention):
    path = foreign(tmp_path, (2, 3, 4, 5), SKY | AXIS | keys | {"CTYPE4": "STOKES"})
    cube = read_image(path)
    assert (kind_of(path), cube.data.shape, cube.data.max()) == ("cube", (3, 4, 5), 59)
    assert cube.velocities[0] == pytest.approx(first, abs=1e-3)
    assert (cube.velocity_frame, cube.convention) == (frame, convention)


@pytest.mark.parametrize(
    "keys",
    [
        {"EQUINOX": 1950.0, "CROTA2": 30.0},
        {"CDELT1": None, "CDELT2": None, "CD1_2": 0.1, "CD2_1": 0.1},
        {"CTYPE1": "GLAT-TAN", "CTYPE2": "GLON-TAN"},
    ],
    ids=["B1950, rotated", "CD matrix", "latitude first"],
)
def test_another_program_s_grid_is_placed_as_astropy_places_it_and_is_kept(tmp_path, keys):
    more = {"BMAJ": 0.3, "BMIN": 0.2, "BPA": 10.0, "BUNIT": "JY/BEAM", "CTYPE3": "FREQ"}
    path = foreign(tmp_path, (1, 4, 5), SKY | more | {"CRVAL3": 1.4e9} | keys)
    image = read_image(path)
    assert (kind_of(path), image.unit, image.frequency) == ("image", "Jy/beam", 1400)
    kept = written(tmp_path / "kept.fits", match(image, unit="K"))
    assert_valid_fits(kept)
    true = WCS(fits.getheader(path), naxis=2, fix=False).pixel_to_world(4, 3)
    true = true.transform_to(FK5(), merge_attributes=False)
    for each in (image, read_image(kept)):
        assert separation(*each.grid.to_sky(4, 3), true.ra.deg, true.dec.deg) < 2e-4
        assert each.grid.to_pixel(true.ra.deg, true.dec.deg) == pytest.approx((4, 3), abs=2e-3)
        assert (each.grid.pixel, *each.ellipse) == pytest.approx((0.1, 1.5, 10), rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"CTYPE1": "X"}, "no sky coordinates"),
        ({"CTYPE1": "RA---XYZ", "CTYPE2": "DEC--XYZ"}, "cannot be used"),
        ({"CUNIT3": "furlong"}, "CUNIT3"),
        ({"CDELT3": None}, "width of its channels"),
        ({"CTYPE3": "FREQ", "RESTFRQ": None}, "no rest frequency"),
    ],
)
def test_a_header_that_cannot_be_used_is_refused_by_name(tmp_path, keys, message):
    with pytest.raises(SkymapError, match=message):
        read_image(
            foreign(tmp_path, (3, 4, 5), SKY | AXIS | {"CTYPE3": "VRAD", "CDELT3": 1} | keys)
        )


@pytest.mark.parametrize("form", ["fits", "csv", "json"])
def test_a_spectrum_comes_back(tmp_path, form):
    table = cube_spectrum(line_cube(0.1))
    table["SIGNAL"][3] = np.nan
    (path := tmp_path / "spectrum").write_bytes(encode_spectrum(table, "K", form))
    assert kind_of(str(path)) == "spectrum"
    np.testing.assert_equal(read_spectrum(str(path)).table, table)


def test_the_surveys(shared, tmp_path):
    gass = read_image(str(shared / "real/spectra/survey/gass_295_-41.fits.gz"))
    channel, row, column = np.unravel_index(gass.data.argmax(), gass.data.shape)
    place = to_frame(*gass.grid.to_sky(column, row), "galactic")
    assert (*place, gass.velocities[channel]) == pytest.approx((294.36, -41.48, 165.7), abs=0.03)
    galaxy = read_image(str(shared / "real/spectra/survey/ngc6946.fits.gz"))
    assert (np.isnan(galaxy.data).sum(), galaxy.velocities[72]) == (1, pytest.approx(147.6))
    gas = read_image(written(tmp_path / "gas.fits", moment(galaxy)))
    assert (gas.grid, u.Unit(gas.unit)) == (galaxy.grid, u.Jy / u.beam * u.km / u.s)
