"""Stated frames, against catalogue positions and spherical trigonometry."""

import subprocess
import sys

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import separation
from skymap_cli.readers.common.frames import to_j2000
from tests.readers.sky import SITE, horizontal, hour_angle, of_date

J2000 = 187.277915, 2.052388
"""3C 273."""
B1950, GALACTIC = (186.638525, 2.328692), (289.95082, 64.35998)
MJD = 60373.25


def error(lon, lat, *frame, **facts):
    found = to_j2000(np.atleast_1d(lon), np.atleast_1d(lat), *frame, **facts)
    return separation(*found, *J2000).max() * 3600


@pytest.mark.parametrize(
    ("position", "frame"),
    [
        (J2000, ("RA---SIN", "ICRS", 1950)),
        (J2000, (b"RA\0\xff", b"", 0.0)),
        (B1950, ("RA", "FK4", np.nan)),
        (B1950, ("ra", "", 1950.0)),
        (B1950, ("", "", "B1950")),
        (B1950, ("RA", "FK4-NO-E", "1950.0")),
        (GALACTIC, ("GLON", "FK4", 1950)),
        (of_date(*J2000, 51544.5 + 25 * 365.25), ("RA", "", 2025)),
    ],
)
def test_fixed_frames(position, frame):
    assert error(*position, *frame) < 1


@pytest.mark.parametrize("mjd", [MJD, 30000.5, 90000.1], ids=["2024", "1941", "2105"])
def test_frames_that_move_at_any_date(mjd):
    """The plain formulas leave out aberration, nutation and UT1, which come to under 1′."""
    dates = mjd + np.arange(3) / 10
    assert error(*of_date(*J2000, dates), "RA", "DATE", mjd=dates) < 1
    assert 5 < error(*of_date(*J2000, dates), "RA", "GAPPT", mjd=dates) < 45
    assert error(*hour_angle(*J2000, dates), "HA", mjd=dates, site=SITE) < 60
    assert error(*horizontal(*J2000, dates), "AZ", mjd=dates, site=SITE) < 60


def test_each_row_has_its_own_frame():
    later = [of_date(*J2000, 51544.5 + years * 365.25) for years in (10, 30)]
    lon, lat = np.transpose([J2000, B1950, GALACTIC, *later, B1950])
    axis = np.array([b"RA", b"RA\0a", b"GLON", b"RA", b"RA", b"RA\0b"])
    system = ["FK5", "FK4", "", "FK5", "", ""]
    assert error(lon, lat, axis, system, [2000, np.nan, 0, 2010, 2030, 1950]) < 1


def test_a_bad_row_costs_itself_alone():
    lon, lat = np.array([10, np.nan, 10, 10]), np.array([20, 20, 91, 20.0])
    ra, _ = to_j2000(lon, lat, "AZ", mjd=[MJD, MJD, MJD, 1e9], site=SITE)
    assert np.isfinite(ra).tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("frame", "facts", "message"),
    [
        (("ELON",), {}, "ELON, a frame"),
        (("RA", "CIRS"), {}, "CIRS, a frame"),
        (("RA", "FK5", 20), {}, "equinox 20"),
        (("AZ",), {"mjd": MJD}, "azimuth .* --site"),
        (("HA",), {"site": SITE}, "hour angle .* --date"),
    ],
)
def test_what_cannot_be_placed_is_refused_by_name(frame, facts, message):
    with pytest.raises(SkymapError, match=message):
        error(*J2000, *frame, **facts)


def test_j2000_needs_no_astropy_and_no_frame_needs_the_network():
    script = """
import sys, numpy as np
from skymap_cli.readers.common.frames import to_j2000
one = np.ones(1)
assert to_j2000(one, one, ["RA"], "FK5", 2000) == (1, 1) and "astropy" not in sys.modules
def refuse(event, _):
    if event in ("socket.connect", "socket.getaddrinfo", "urllib.Request"):
        print(event)
        raise OSError
sys.addaudithook(refuse)
assert np.isfinite(to_j2000(one, one, "AZ", mjd=80000, site=(1, 2, 3))).all()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
