"""The source table and the flux scale in their files."""

import csv
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from astropy.io import fits

from skymap_cli.formats.fluxscale import encode_flux_scale, read_flux_scale
from skymap_cli.formats.positions import read_positions
from skymap_cli.formats.sources import encode_sources, read_sources
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.raw import FluxScale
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
