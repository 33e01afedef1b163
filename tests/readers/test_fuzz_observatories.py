"""Damaged files of the GBT and of DISCOS's arrays give sound samples, or a clear error."""

import io
import warnings

import numpy as np
import pytest
from astropy.io import fits

from skymap_cli.formats.samples import encode_samples, read_samples
from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.readers.detect import Reading, survey_raw
from skymap_cli.stages.calibrate import calibrate
from tests.readers.made import saved
from tests.readers.made_discos import sub_scans, write_sub_scans
from tests.readers.made_gbt import gbt_rows, write_gbt, write_project
from tests.readers.test_fuzz_raw import CASES
from tests.unattended.test_fuzz import change_card, cut, flip_bytes

_NUMBERS = [np.nan, np.inf, -np.inf, 0, -1, 1, 1e-300, 1e25, 1e308, -1e308, 90, 2**15 - 1]
_WORDS = ["", "T", "F", "????", "AZ", "HA", "9999-99-99T99:99", "Jy", "Track", "Daisy", "C"]
_FILES = {
    "raw": "raw/A",
    "calibrated": "calibrated/A",
    "feeds": "feeds/001.fits",
    "stokes": "stokes/001.fits",
    "receiver": "project/Rcvr1_2/2020_01_01_00:00:00.fits",
} | {device: f"project/{device}/2023_02_25_0002.fits" for device in ("GO", "IF", "DCR", "Antenna")}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    for name in ("raw", "calibrated"):
        (folder / name).mkdir()
    spurs = {"VSPRVAL": 16.0, "VSPDELT": 8.0, "VSPRPIX": 16.0}
    write_gbt(folder / "raw/A", *(gbt_rows(feed=feed, **spurs)[:72] for feed in (1, 2)))
    write_gbt(folder / "calibrated/A", gbt_rows(TUNIT7="Ta", TSYS=20.0)[:72, :, :1])
    write_sub_scans(folder / "feeds", sub_scans(feeds=3, rows=3))
    write_sub_scans(folder / "stokes", sub_scans(bins=32, stokes=True, rows=3))
    write_project(folder / "project", rows=3)
    return folder


def change_column(data, rng):
    """One value in a row, some rows or all rows of one column, in a file that stays valid."""
    with fits.open(io.BytesIO(data)) as hdus, np.errstate(all="ignore"):
        if len(hdus) == 1:
            return change_card(data, rng)
        table = hdus[rng.integers(1, len(hdus))].data
        column = table[rng.choice(table.names)]
        first = rng.integers(len(column)) * rng.integers(2)
        value = rng.choice(_WORDS if column.dtype.kind in "SU" else _NUMBERS)
        column[first : first + rng.choice([1, 30, len(column)])] = value.astype(column.dtype)
        hdus.writeto(changed := io.BytesIO())
    return changed.getvalue()


def is_usable(folder, scratch):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SkymapWarning)
            raws = survey_raw(folder, Reading(feed="all")).observations
            written = [encode_samples(calibrate(raw)) for raw in raws]
    except SkymapError as error:
        assert 10 < len(str(error)) < 700
        return False
    for data in written:
        read_samples(str(saved(scratch, data)))
    return bool(written)


@pytest.mark.parametrize("kind", _FILES)
def test_a_damaged_file(sound, tmp_path, kind):
    path, folder = sound / _FILES[kind], sound / _FILES[kind].partition("/")[0]
    whole = path.read_bytes()
    assert is_usable(folder, tmp_path)
    try:
        for seed in range(CASES):
            for damage in (change_column, (cut, flip_bytes, change_card)[seed % 3]):
                print("seed", seed, damage.__name__)
                path.write_bytes(damage(whole, np.random.default_rng([seed, *kind.encode()])))
                is_usable(folder, tmp_path)
    finally:
        path.write_bytes(whole)
