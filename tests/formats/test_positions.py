"""Positions in every notation, against astropy's reading of them."""

import pytest
from astropy.coordinates import SkyCoord

from skymap_cli.formats.positions import parse_position, read_positions
from skymap_cli.model.errors import SkymapError

TRUE = SkyCoord("05h34m31.9s", "-00d30m52.5s")
EXPECTED = pytest.approx((TRUE.ra.deg, TRUE.dec.deg), abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "83.632917,-0.514583",
        " 83.632917   −.514583 ",
        "83.632917d,-0.514583°",
        "05:34:31.9,-00:30:52.5",
        "5:34:31.9 -0:30:52.5",
        "05 34 31.9 -00 30 52.5",
        "05 34 31.9, -00 30 52.5",
        "5h34m31.9s,-0d30m52.5s",
        "5h34m31.9s -00°30′52.5″",
        "83d37m58.5s,-0:30.875",
        "5.5755278h,-0.514583",
    ],
)
def test_notations(text):
    found = parse_position(text)
    assert (found.ra, found.dec) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        *("", "83.6", "nan,0", "inf,0", "361,0", "-1,0", "10,91", "25:00:00,0"),
        *("5:61:00,0", "1,2h", "a,b", "05 34 +22 01"),
    ],
)
def test_what_is_no_position_is_refused(text):
    with pytest.raises(SkymapError, match="write J2000"):
        parse_position(text)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("# targets\n\n83.632917 -0.514583 the one\n", "utf-8"),
        ("05 34 31.9 -00 30 52.5 the one\r\n", "utf-8-sig"),
        ("5:34:31.9,-0:30:52.5,the one", "utf-16"),
        ("Name,flux,Dec,RA\nthe one,3,-0.514583,83.632917\n,,,\n", "utf-8"),
        ("name;ra;dec\r\nthe one;83,632917;-0,514583\r\n", "utf-8"),
        ("RAJ2000\tDEJ2000\tID\n05 34 31.9\t-00 30 52.5\tthe one\n", "utf-8"),
        ("sep=;\nMy targets\nname;ra;dec\n;deg;[deg]\nthe one\0;83.632917;-0.514583\n", "utf-8"),
        ("83.632917 -0.514583 the\x1bone\n", "utf-8"),
        ("5h34m31.9s,−0°30′52.5″,the one", "utf-8"),
        ('RA   DEC  NAME\n83.632917  -0.514583  "the one"\n', "utf-8"),
        ('# Region file\nfk5\ncircle(5:34:31.9,-0:30:52.5,30") # text={the one}\n', "utf-8"),
    ],
)
def test_files(tmp_path, text, encoding):
    (tmp_path / "list").write_bytes(text.encode(encoding))
    (found,) = read_positions(str(tmp_path / "list"))
    assert (found.ra, found.dec) == EXPECTED
    assert found.name == "the one"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 2\n\nthree\n", "line 3"),
        ("ra,dec\n1\n", "line 2"),
        ("ra,dec\nhours,deg\n5.5,22\n", "line 2"),
        ("# nothing\n", "no positions"),
        ("image\ncircle(10,20,3)\n", "image coordinates"),
        ("[1, 2]", "not a source table"),
    ],
)
def test_a_bad_file_is_refused_with_the_place(tmp_path, text, words):
    (tmp_path / "list").write_text(text)
    with pytest.raises(SkymapError, match=words):
        read_positions(str(tmp_path / "list"))


B1950, GALACTIC = TRUE.transform_to("fk4"), TRUE.galactic
OLD = f"{B1950.ra.deg},{B1950.dec.deg}"
NEW = f"{TRUE.ra.deg},{TRUE.dec.deg}"


@pytest.mark.parametrize(
    "text",
    [
        f"name,ra,dec,equinox\nA,{OLD},B1950",
        f"Name,RA (B1950),Dec (B1950)\nA,{OLD}",
        f"# equinox = 1950.0\n{OLD},A",
        f"Name,RA (deg),Dec [deg]\nA,{NEW}",
        f"Name  RA (h)  Dec (deg)\nA {TRUE.ra.hour} {TRUE.dec.deg}",
        f"Name,GLON,GLAT\nA,{GALACTIC.l.deg},{GALACTIC.b.deg}",
        f"FK4\ncircle({OLD},1) # text={{A}}",
        f"fk5; -circle(1,2,1); circle({NEW},1) # text={{A}}; annulus({NEW},1,2)",
        f"galactic\npoint({GALACTIC.l.deg},{GALACTIC.b.deg}) # text='A'\n-box(1,2,1,1,0)",
    ],
)
def test_a_files_own_frame_and_units_hold(tmp_path, text):
    (tmp_path / "list").write_text(text)
    (found,) = read_positions(str(tmp_path / "list"))
    assert (found.ra, found.dec) == pytest.approx((TRUE.ra.deg, TRUE.dec.deg), abs=3e-5)
    assert found.name == "A"
