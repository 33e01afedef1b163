"""Tables that could be read in more than one way give the right values, or say why not."""

import numpy as np
import pytest
from astropy.io import fits

from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.common.frames import to_j2000
from skymap_cli.readers.detect import Reading, read_raw
from tests.readers.made import saved, with_warnings

ROW = np.arange(120)
SECONDS, RA, DEC = ROW / 4, 40 + 0.1 * np.abs(ROW % 40 - 19.5), 10 + 0.1 * (ROW // 20)
POWER = np.random.default_rng(0).normal(10, 0.5, len(ROW)).round(3)
MJD = 60373 + (4800 + SECONDS) / 86400


def text_table(folder, head="", **columns):
    columns = {"ra": RA, "dec": DEC, "power": POWER} | columns
    columns = {name: column for name, column in columns.items() if column is not None}
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    return saved(folder, head + "\n".join([",".join(columns), *rows, ""]))


def fits_table(folder, keys, time=SECONDS, power=None, kind=fits.BinTableHDU):
    form = "D" if kind is fits.BinTableHDU else "D25.17"
    named = {"TIME": time, "RA": RA, "DEC": DEC}
    columns = [fits.Column(name, form, array=values) for name, values in named.items()]
    hdu = kind.from_columns([*columns, power or fits.Column("POWER", form, array=POWER)])
    hdu.header.update(keys)
    hdu.writeto(folder / "table")
    return folder / "table"


@pytest.mark.parametrize(("kind", "form"), [(fits.BinTableHDU, "I"), (fits.TableHDU, "I7")])
def test_scaled_integers_and_nulls(tmp_path, kind, form):
    stored = np.where(ROW == 7, -32768, np.rint((POWER - 8) * 1000)).astype(int)
    null = -32768 if form == "I" else "-32768"
    column = fits.Column("POWER", form, null=null, array=stored)
    path = fits_table(tmp_path, {"TSCAL4": 1e-3, "TZERO4": 8.0}, power=column, kind=kind)
    (raw,) = read_raw(path)
    np.testing.assert_allclose(raw.channels[0].signal, np.where(ROW == 7, np.nan, POWER))
    np.testing.assert_allclose(raw.ra, RA)


def test_keywords_with_wildcards_and_long_values(tmp_path):
    keys = {"HIERARCH scan#": 1, "HIERARCH a?": 2, "HIERARCH b*": "x", "OBJECT": "Barnard's " * 9}
    assert read_raw(fits_table(tmp_path, keys))[0].object_name == ("Barnard's " * 9).strip()


@pytest.mark.parametrize(
    ("keys", "time"),
    [
        ({"MJDREF": 51544.0}, (MJD - 51544) * 86400),
        ({"MJDREFI": 60373, "MJDREFF": 1 / 18}, SECONDS),
        ({"JDREF": 2460373.5, "TIMEOFFS": 4800.0}, SECONDS),
        ({"DATEREF": "2024-03-04T01:00:00", "TIMEZERO": 1200.0}, SECONDS),
        ({"MJDREF": 40000.0, "TIMEUNIT": "d", "TIMEOFFS": 1.0}, MJD - 40001),
        ({"DATE-OBS": "2024-03-04", "TIMEZERI": 4800, "TIMEZERF": 0.0}, SECONDS),
        ({"MJDREF": 0.0}, MJD),
    ],
)
def test_times_count_from_the_reference_that_the_header_states(tmp_path, keys, time):
    (raw,) = read_raw(fits_table(tmp_path, keys, time))
    np.testing.assert_allclose(raw.mjd + raw.time / 86400, MJD, rtol=0, atol=1e-8)


STAMPS = np.datetime64("2024-03-04T01:20:00") + (SECONDS * 1000).astype("m8[ms]")


@pytest.mark.parametrize(
    ("head", "columns"),
    [
        ("# DATE-OBS = 2024-03-04\n", {"time": MJD - 16480}),
        ("", {"time": 2024 + (MJD - 60310) / 366}),
        ("", {"t": SECONDS, "utc": STAMPS}),
        ("", {"time": SECONDS + 77, "timestamp": STAMPS.astype("M8[s]")}),
        ("", {"t": SECONDS * 1000, "mjd": MJD}),
    ],
)
def test_the_date_is_found(tmp_path, head, columns):
    (raw,) = read_raw(text_table(tmp_path, head, **columns))
    np.testing.assert_allclose(raw.mjd + raw.time / 86400, MJD, rtol=0, atol=1e-8)


def test_rows_and_a_header_that_disagree_on_the_date(tmp_path):
    path = text_table(tmp_path, "# DATE-OBS = 2021-01-01\n", time=STAMPS)
    assert "dated 2024-03-04, but its header says 2021-01-01" in with_warnings(read_raw, path)[1]


@pytest.mark.parametrize(("ra", "dec"), [("RA50", "DEC50"), ("RA_B50", "DE_B50"), ("x50", "y50")])
def test_a_heading_that_ends_in_50_is_of_1950(tmp_path, ra, dec):
    path = text_table(tmp_path, time=SECONDS, ra=None, dec=None, **{ra: RA, dec: DEC})
    (raw,) = read_raw(path, Reading(columns=(("ra", ra), ("dec", dec))))
    np.testing.assert_allclose([raw.ra, raw.dec], to_j2000(RA, DEC, "RA", "FK4"))


def test_numbered_inputs_beside_a_power_are_its_parts_or_in_doubt(tmp_path):
    noise = np.random.default_rng(1).normal(0, 0.01, (2, len(ROW)))
    with pytest.raises(SkymapError, match="--column signal="):
        read_raw(text_table(tmp_path, time=SECONDS, ch1=5 + noise[0], ch2=12 + noise[1]))
    parts = {"ch1": POWER / 2 + noise[0], "ch2": POWER / 2 - noise[0]}
    (raw,) = read_raw(text_table(tmp_path, time=SECONDS, **parts))
    assert [channel.name for channel in raw.channels] == ["CH1", "CH2"]


@pytest.mark.parametrize("time", [SECONDS % 16, SECONDS % 5, SECONDS - 2.1 * (ROW > 50)])
def test_a_clock_that_restarts_keeps_the_order_of_the_rows(tmp_path, time):
    (raw,), said = with_warnings(read_raw, text_table(tmp_path, time=time))
    assert "clock restarts" in said
    np.testing.assert_allclose([raw.ra, raw.time], [RA, SECONDS])
    path = text_table(tmp_path, mjd=60373.2 + time / 86400, ra=None, dec=None, az=RA, el=DEC)
    with pytest.raises(SkymapError, match="clock restarts"):
        read_raw(path, Reading(site=(45.0, 7.0, 0.0)))


@pytest.mark.parametrize("order", [np.roll(ROW, 50), ROW[::-1], np.argsort(RA, kind="stable")])
def test_rows_out_of_order_are_still_sorted(tmp_path, order):
    path = text_table(tmp_path, time=SECONDS[order], ra=RA[order], dec=DEC[order])
    (raw,), said = with_warnings(read_raw, path)
    assert "sorted the rows" in said
    np.testing.assert_allclose([raw.ra, raw.time], [RA, SECONDS])
