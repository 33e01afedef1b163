"""The source table and the flux scale in their files."""

import csv
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table

from skymap_cli.formats.fluxscale import encode_flux_scale, read_flux_scale
from skymap_cli.formats.positions import read_positions
from skymap_cli.formats.sources import encode_sources, read_sources
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import FluxScale
from skymap_cli.model.sources import FLAG_MEANINGS, SourceFlag
from skymap_cli.stages.phot import Photometry, measure
from tests.stages.phot.fields import drawn, gaussian, place
from tests.support import assert_valid_fits

NAMES = ("=1+1", '[red]a,"b"};\x1b[2J')


@cache
def measured():
    skymap, plane = drawn(gaussian, pixel=0.2, unit="Jy/beam", object="-2+3", cal_err=0.02)
    at = [replace(place(plane, 3 * n, 0), name=name) for n, name in enumerate(NAMES)]
    return measure(skymap, Photometry(at=tuple(at))), skymap


def written(folder, form, rows=slice(None)):
    table, skymap = measured()
    path = folder / "sources"
    path.write_bytes(encode_sources({k: v[rows] for k, v in table.items()}, form, skymap))
    return path


@pytest.mark.parametrize("rows", [slice(1), slice(0)])
@pytest.mark.parametrize("form", ["fits", "csv", "json"])
def test_a_table_comes_back_as_it_was(tmp_path, form, rows):
    path = written(tmp_path, form, rows)
    np.testing.assert_equal(read_sources(str(path)), {k: v[rows] for k, v in measured()[0].items()})
    if form == "fits":
        assert_valid_fits(path)


def test_fluxes_of_a_map_in_jy_per_beam_are_in_jy_with_the_calibrations_error_apart(tmp_path):
    with fits.open(written(tmp_path, "fits")) as hdus:
        columns, row = hdus["PHOT"].columns, hdus["PHOT"].data[0]
        assert (columns["FLUX"].unit, columns["PEAK"].unit) == ("Jy", "Jy/beam")
        assert row["FLUX_CAL_ERR"] == pytest.approx(0.02 * row["FLUX"])


def test_text_stays_text(tmp_path):
    rows = list(csv.DictReader(written(tmp_path, "csv").read_text().splitlines()))
    assert [row["NAME"] for row in rows] == ["'=1+1", NAMES[1]]
    assert rows[0]["OBJECT"] == "'-2+3"
    shown = written(tmp_path, "table").read_text()
    assert "=1+1" in shown and "[red]" in shown and "\x1b" not in shown
    label = written(tmp_path, "ds9").read_text().splitlines()[4].partition("text=")[2]
    assert label == '{[red]a,"b"),?[2J}'


def test_json_has_null_for_nan(tmp_path):
    rows = json.loads(written(tmp_path, "json").read_text(), parse_constant=pytest.fail)
    assert rows[0]["POS_ERR"] is None


@pytest.mark.parametrize("form", ["fits", "csv", "json", "ds9"])
def test_every_export_serves_as_a_list_of_positions(tmp_path, form):
    found = read_positions(str(written(tmp_path, form)))
    assert [each.ra for each in found] == pytest.approx(measured()[0]["RA"], abs=1e-6)
    assert found[0].name == "=1+1"


def as_astropy(kind=Table):
    table = Table(measured()[0], units={"RA": "deg", "FLUX": "Jy", "PEAK": "Jy/beam"})
    table["FLUX"], table["PEAK"] = table["FLUX"].to("mJy"), table["PEAK"].to("uJy/beam")
    table["RA"] = table["RA"].to("hourangle")
    return kind(table)


@pytest.mark.parametrize("kind", [Table, QTable])
@pytest.mark.parametrize("form", ["fits", "csv", "json"])
def test_converted_columns_are_written_in_the_tables_own_units(tmp_path, form, kind):
    (tmp_path / "t").write_bytes(encode_sources(as_astropy(kind).columns, form, None))
    read = read_sources(str(tmp_path / "t"))
    for name in ("RA", "FLUX", "PEAK", "FLUX_ERR"):
        assert read[name] == pytest.approx(measured()[0][name], rel=1e-12)


def test_a_file_that_another_program_converted_is_read_rightly(tmp_path):
    with fits.open(written(tmp_path, "fits")) as hdus:
        hdus["PHOT"].data["FLUX"] *= 1000
        hdus["PHOT"].columns["FLUX"].unit = "mJy"
        hdus.writeto(tmp_path / "milli")
    assert read_sources(str(tmp_path / "milli"))["FLUX"] == pytest.approx(measured()[0]["FLUX"])


def test_a_selection_of_columns_is_written_as_it_is(tmp_path):
    table, (true, skymap) = as_astropy()["DEC", "RA", "FLUX"], measured()
    table["DISTANCE"] = MaskedColumn([2, 3], unit="kpc", mask=[False, True])
    for form in ("fits", "csv", "json", "table", "ds9"):
        (tmp_path / form).write_bytes(encode_sources(table.columns, form, skymap))
    read = {form: Table.read(tmp_path / form, format=form) for form in ("fits", "csv")}
    for each in (*read.values(), Table(json.loads((tmp_path / "json").read_text()))):
        assert each.colnames == table.colnames and each["DISTANCE"][0] == 2
        assert list(each["FLUX"]) == pytest.approx(true["FLUX"])
    assert [read["fits"][name].unit for name in table.colnames] == ["deg", "deg", "Jy", "kpc"]
    title, names, first, _ = (tmp_path / "table").read_text().splitlines()
    assert title.endswith("in Jy") and names.split() == table.colnames
    assert float(first.split()[2]) == pytest.approx(true["FLUX"][0], rel=1e-3)
    assert f"point({true['RA'][0]:.6f}," in (tmp_path / "ds9").read_text()


def test_what_cannot_be_written_is_refused_by_name():
    table = as_astropy()
    with pytest.raises(SkymapError, match="RA and DEC"):
        encode_sources(table["FLUX", "SNR"].columns, "ds9", None)
    table["FLUX"].unit = units.K
    with pytest.raises(SkymapError, match="FLUX is in K"):
        encode_sources(table.columns, "csv", None)


def test_people_see_one_flux_and_what_its_notes_mean():
    table, skymap = measured()
    table = table | {"NOTES": np.array(["", "held"]), "PEAK": 0.9 * table["FLUX"]}
    shown = encode_sources(table, "table", skymap).decode()
    assert shown.splitlines()[2].count("±") == 1 and "PEAK exceeds" not in shown
    assert shown.endswith("\nheld: The position was not measured.\n")
    table["PEAK"] = 1.2 * np.abs(table["FLUX"])
    shown = encode_sources(table, "table", skymap, all_fluxes=True).decode()
    assert shown.splitlines()[2].count("±") == 3 and "PEAK exceeds FLUX" in shown
    assert FLAG_MEANINGS.keys() == set(SourceFlag)


def test_a_flux_scale_comes_back_as_it_was(tmp_path):
    scale = FluxScale((101.5, 99.25), ("YY1", "XX1"), 0.012, 1395.0, "diode", "SRT")
    (tmp_path / "jy").write_bytes(encode_flux_scale(scale))
    assert read_flux_scale(str(tmp_path / "jy")) == scale


@pytest.mark.parametrize(
    "text",
    [
        "100 Jy",
        "[100]",
        '{"jy_per_unit": []}',
        '{"jy_per_unit": [NaN]}',
        '{"jy_per_unit": -1}',
        '{"jy_per_unit": true}',
        '{"jy_per_unit": [1, 2], "channels": ["XX1"]}',
        '{"jy_per_unit": 1, "fractional_error": "1%"}',
    ],
)
def test_a_bad_flux_scale_is_refused(tmp_path, text):
    (tmp_path / "jy").write_text(text)
    with pytest.raises(SkymapError, match="skymap fluxcal"):
        read_flux_scale(str(tmp_path / "jy"))
