"""The Haystack SRT's `.rad` files in both dialects, and `.tab` files, whose cells carry names."""

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.readers.common.frames import to_j2000
from skymap_cli.readers.detect import Reading, read_raw, survey_raw
from skymap_cli.readers.haystack import parse_rad

STEPS = (-6, -3, 0, 3, 6)


def rad_text(new: bool) -> str:
    """A calibration, a grid of the Sun, and a cross of the Moon whose arms a calibration parts."""
    lines = ["* STATION LAT=  42.36 DEG " + ("LONG= -71.09" if new else "LONGW=  71.09")]

    def row(x, y, power):
        spectrum = [1.0] * 12 + [power] * 40 + [1.0] * 12
        cells = [150 + x, 40 + y, x, y, *[10.0, 20.0] * new, 1420.0, 0.0078125, 1, 64, *spectrum]
        stamp = f"2020:061:{12 + len(lines) // 60}:{len(lines) % 60:02}:00"
        lines.append("\t".join([stamp, *map(str, cells), "vlsr", "3.2"]))

    def calibrate():
        lines.append("* a.cmd: line 1 : noisecal")
        row(0, 0, 9000)
        lines.append("* tsys    96 calcons 0.04 trecvr   76 tload  115 tspill   20")

    calibrate()
    for number, y in enumerate(STEPS, 1):
        lines.append(f"* npoint grid scan (Sun) row {number} of 5")
        for x in STEPS:
            row(x, y, 100 + x + 10 * y)
    lines += ["* npoint finished", "* a.cmd: line 2 :30 Moon"]
    for arm in ([(x, 0) for x in STEPS], [(0, y) for y in STEPS]):
        for x, y in arm:
            lines.append(f"* a.cmd: line 3 : offset {x} {y}")
            row(x, y, 50)
        calibrate()
    return "\r\n".join(lines) + "\r\n"


@pytest.mark.parametrize("new", [False, True])
def test_a_file_is_listed_and_its_maps_are_chosen(tmp_path, new):
    path = tmp_path / "night"
    path.write_text(rad_text(new))
    with pytest.warns(SkymapWarning, match="several objects"):
        listed = survey_raw(path).contents
    maps = [(each["scans"], each["object"], each["procedure"]) for each in listed if each["map"]]
    assert maps == [("2", "Sun", "npoint grid"), ("3", "Moon", "cross scan")]
    (cross,) = read_raw(path, Reading(object="moon"))
    np.testing.assert_array_equal(cross.channels[0].signal, [50] * 10)
    (grid,) = read_raw(path, Reading(scan_numbers=((2, 2),)))
    x, y = np.reshape(np.meshgrid(STEPS, STEPS), (2, -1))
    np.testing.assert_allclose(grid.channels[0].signal, 100 + x + 10 * y)
    assert (grid.unit, grid.mjd, grid.time[0]) == ("K", 58909, 12 * 3600 + 300)
    mjd, site = grid.mjd + grid.time / 86400, (42.36, -71.09, 0.0)
    truth = to_j2000(150.0 + x, 40.0 + y, "AZ", mjd=mjd, site=site)
    np.testing.assert_allclose([grid.ra, grid.dec], truth, atol=1e-6)
    with pytest.raises(SkymapError, match=r"holds calibration \(scan 1\), and no grid"):
        read_raw(path, Reading(scan_numbers=((1, 1),)))


def test_rows_have_their_spectra_and_one_cut_off_is_counted():
    with pytest.warns(SkymapWarning, match="dropped 1 row cut off"):
        rows = parse_rad(rad_text(True) + "2020:061:14:00:00\t150\t40\t0\t0\t1420", "night")
    assert rows[1].spectrum[12] == 34
    assert rows[1].frequencies[[0, -1]].tolist() == [1420, 1420 + 63 / 128]


def test_cells_that_carry_their_names(tmp_path):
    rows = [
        f"source= Cas A  time= {1748609326 + 9 * n}  az= 215.4  el= {50 + n}  scan= {n + 1}  "
        f"ra= {23 + n / 100}  dec= 58.0  <spec[1..9]>= {100 + n}  <spec[9..20]>= 7  data= 1 2 3"
        for n in range(6)
    ]
    (tmp_path / "a.tab").write_text("\n".join(["#  RA  4.6", *rows]))
    (raw,) = read_raw(tmp_path / "a.tab")
    assert (raw.object_name, raw.mjd, raw.scan.max()) == ("Cas A", 60825, 0)
    np.testing.assert_allclose(raw.ra, 345 + 0.15 * np.arange(6))
    np.testing.assert_allclose(raw.channels[0].signal, 100 + np.arange(6))


@pytest.mark.filterwarnings("ignore::skymap_cli.model.errors.SkymapWarning")
@pytest.mark.parametrize(
    ("file", "place", "table"),
    [
        ("haystack/417121.rad", 1, "haystack/grid.csv"),
        ("haystack/sunscanpk.rad", 0, "haystack/cross.csv"),
        ("cross/sun-cross.rad", 0, "cross/sun-cross.csv"),
        ("sun-grid/250530_124836_Sun_npoint.tab", 0, "sun-grid/grid.csv"),
    ],
)
def test_real_files_equal_the_tables_made_from_them(shared, file, place, table):
    raw = read_raw(shared / "real/dishes" / file)[place]
    (truth,) = read_raw(shared / "real/dishes" / table, Reading(site=raw.site))
    np.testing.assert_allclose([raw.ra, raw.dec], [truth.ra, truth.dec], atol=1e-5)
    np.testing.assert_allclose(raw.channels[0].signal, truth.channels[0].signal, atol=1e-3)
