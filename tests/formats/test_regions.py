"""DS9 shapes against the geometry that they state."""

import pickle

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from skymap_cli.formats.regions import parse_regions, read_regions
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sky import Plane, from_frame

X, Y = np.random.default_rng(0).uniform(-1, 1, (2, 2000))
R = np.hypot(X, Y)


@pytest.mark.parametrize(
    ("text", "inside"),
    [
        ("fk5; circle(0.1,62,0.5)", R < 0.5),
        ("icrs\ncircle(00:00:24,+62:00:00,30')", R < 0.5),
        ('fk5; annulus(0.1,62,900",0.5d)', (R > 0.25) & (R < 0.5)),
        ("fk5; box(0.1,62,1,0.4,0)", (abs(X) < 0.5) & (abs(Y) < 0.2)),
        # DS9 turns a shape from the west towards the north.
        ("fk5; ellipse(0.1,62,0.8,0.2,45)", np.hypot((Y - X) / 0.8, (Y + X) / 0.2) < 2**0.5),
        ("fk5\ncircle(0.1,62,0.5)\n-box(0.1,62,0.2,3,0)", (R < 0.5) & (abs(X) > 0.1)),
    ],
)
def test_a_shape_holds_what_it_should_across_ra_zero(text, inside):
    (region,) = pickle.loads(pickle.dumps(parse_regions(text)))
    assert np.sum(region.contains(*Plane.at(0.1, 62).deproject(X, Y)) != inside) <= 1


def test_a_galactic_box_lies_along_the_galactic_plane():
    box, polygon = parse_regions(
        "galactic\nbox(30,0,1,0.4,0)\npolygon(29.5,-0.2,30.5,-0.2,30.5,0.2,29.5,0.2)"
    )
    ra, dec = from_frame(30 + X, Y, "galactic")
    for region in (box, polygon):
        assert np.array_equal(region.contains(ra, dec), (abs(X) < 0.5) & (abs(Y) < 0.2))


def test_b1950_is_precessed():
    (region,) = parse_regions('fk4; circle(05:31:31.4,+21:58:54,10")')
    assert region.contains(83.633, 22.0145)
    assert not region.contains([np.nan, 82.88], [22.0, 21.98]).any()


def test_labels_are_kept_and_marks_passed_over(tmp_path):
    path = tmp_path / "a.reg"
    path.write_text(
        "# Region file format: DS9 version 4.1\nglobal color=green dashlist=8 3\nfk5\n"
        "point(1,2)\n# text(1,2) text={hello}\ncircle(1,2,1) # text={no background}\n"
        "annulus(1,2,1,2) # dash=1 background\ncircle(3,4,1)\n"
    )
    assert [each.centre.name for each in read_regions(str(path))] == ["no background", ""]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nothing", "holds no circle"),
        ("fk5; point(1,2)", "holds no circle"),
        ("fk5; -circle(1,2,3)", "holds no circle"),
        ("image; circle(10,10,3)", "in pixels"),
        ("circle(10,10,3)", "frame was not found"),
        ("fk5; circle(1,2,3); blob(1,2)", "blob"),
        ("fk5; circle(1,2,3); panda(1,2,0,360,4,1,2,1)", "panda"),
        ("fk5; circle(1,2)", "cannot be read"),
        ("fk5; circle(1,200,3)", "cannot be read"),
        ("fk5; circle(1,2,-3)", "cannot be read"),
        ("fk5; circle(nan,2,3)", "region"),
        ("\0\1\2", "cannot be read"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, text, cause):
    path = tmp_path / "bad.reg"
    path.write_text(text)
    with pytest.raises(SkymapError, match=f"bad.reg.*{cause}"):
        read_regions(str(path))


def test_an_ecliptic_box_lies_along_the_ecliptic():
    (box,) = parse_regions("ecliptic; box(180,0,1,0.4,0)")
    points = SkyCoord(180 + X, Y, unit="deg", frame="barycentricmeanecliptic").fk5
    inside = box.contains(points.ra.deg, points.dec.deg)
    assert np.array_equal(inside, (abs(X) < 0.5) & (abs(Y) < 0.2))


def test_only_the_property_marks_a_background():
    text = (
        'fk5; circle(1,0,1) # text="background; galaxy"; circle(2,0,1) # dashlist=8 3 background\n'
        "circle(3,0,1) # the source, above the background\n# a remark; circle(4,0,1)\n"
    )
    found = [(round(each.centre.ra), each.centre.name) for each in parse_regions(text)]
    assert found == [(1, "background; galaxy"), (3, "")]
