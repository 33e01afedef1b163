"""Damaged raw files give samples that the next stage can read, and a map, or a clear error."""

import gzip
import io
import os
import re
import tarfile
import warnings

import numpy as np
import pytest
from astropy.table import Table

from skymap_cli.formats.samples import encode_samples, read_samples
from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.readers.detect import read_raw
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.pipeline import Settings, reduce
from tests.readers import made
from tests.unattended.test_fuzz import change_card, cut, flip_bytes

CASES = int(os.environ.get("SKYMAP_FUZZ_CASES", "6"))
"""For each format and kind of damage. Raise it for a search that is longer than a test."""

_WORDS = ["", "nan", "-inf", "1e999", "1e308", "-1e308", "1e-320", "0", "-1", "90", "1e25"]
_WORDS += ["*", "#", '"', "9" * 30, "١", "²", "1,2", "12:00", "\0", "\n"]
_VALUES = [np.nan, np.inf, -np.inf, 0, -1, 1, 1e-300, 1e25, 1e308, -1e308, 90, 2**15 - 1]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    raster, columns = made.observed(), made.table_columns(made.observed(pattern="spiral"))
    stamps = np.datetime64("2024-02-13") + (columns["time"] * 1000).astype("timedelta64[ms]")
    Table(columns).write(folder / "ecsv", format="ascii.ecsv")
    Table(made.table_columns(raster)).write(folder / "table", format="fits")
    made.write_sdfits(folder / "sdfits", made.sdfits_rows(raster))
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        tar.add(made.write_discos(folder / "discos", raster, scans=3), "scans")
    no_scans = {k: v for k, v in made.table_columns(raster).items() if k != "scan"}
    return {name: (folder / name).read_bytes() for name in ("ecsv", "table", "sdfits")} | {
        "export": made.export().encode(),
        "daisy": made.export(pattern="daisy", petals=8).encode(),
        "md2": made.md2_text(made.nodding(), (0, 1), 0.05).encode(),
        "csv": made.csv_text(no_scans).encode(),
        "dated": made.csv_text(columns | {"time": stamps}, ";").replace(".", ",").encode(),
        "gzip": gzip.compress(made.export().encode(), mtime=0),
        "tar": archive.getvalue(),
        "discos": (folder / "discos" / "RA002.fits").read_bytes(),
    }


def change_words(data, rng):
    """Numbers at random, or one of every few, as when a whole column is spoiled."""
    parts = re.split(rb"(-?\d[\d.]*)", data)
    numbers = np.arange(1, len(parts), 2)
    scattered = rng.choice(numbers, rng.choice([1, 5, 200]))
    regular = numbers[rng.integers(len(numbers) // 4) :: rng.choice([4, 6, 7, 8])]
    word = _WORDS[rng.integers(len(_WORDS))].encode()
    for place in scattered if rng.random() < 0.5 else regular:
        parts[place] = word
    return b"".join(parts)


def change_lines(data, rng):
    lines = data.splitlines(keepends=True)
    start = rng.integers(rng.choice([20, len(lines)]))
    stop = start + rng.choice([1, 2, 30, 300])
    part = lines[start:stop]
    changed = [[], part * 2, part[::-1], part[:1] * len(part)][rng.integers(4)]
    return b"".join(lines[:start] + changed + lines[stop:])


def change_doubles(data, rng):
    """Eight bytes at a table's own stride, which now and then is a whole column."""
    tables = list(
        re.finditer(rb"NAXIS1  = *(\d+).*?NAXIS2  = *(\d+).*?END {77}(?: {80})*", data, re.DOTALL)
    )
    table = tables[rng.integers(len(tables))]
    width, rows = int(table[1]), int(table[2])
    damaged, first = bytearray(data), rng.integers(rows) * rng.integers(2)
    offset = table.end() + width - 8 * (1 + rng.integers(min(width // 8, 10)))
    value = np.array(rng.choice(_VALUES), ">f8").tobytes()
    for row in range(first, min(first + rng.choice([1, 30, rows]), rows)):
        damaged[offset + row * width : offset + row * width + 8] = value
    return bytes(damaged)


_TEXT = [cut, flip_bytes, change_words, change_lines]
_FITS = [cut, flip_bytes, change_card, change_doubles]
_DAMAGE = dict.fromkeys(("export", "daisy", "md2", "csv", "dated", "ecsv"), _TEXT)
_DAMAGE |= dict.fromkeys(("table", "sdfits", "discos"), _FITS)
_DAMAGE |= dict.fromkeys(("gzip", "tar"), _FITS[:2])


def is_usable(path, *, mapped):
    calibration = Calibration(beam=made.BEAM)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SkymapWarning)
            raws = read_raw([str(path), *map(str, path.parent.glob("RA*"))])
            written = [encode_samples(calibrate(raw, calibration)) for raw in raws]
            if mapped:
                reduce(raws, Settings(calibration=calibration, pixel=0.5))
    except SkymapError as error:
        assert 10 < len(str(error)) < 700
        return False
    for data in written:
        read_samples(str(made.saved(path.parent, data, "samples.fits")))
    return True


@pytest.mark.parametrize(
    ("kind", "damage"), [(kind, damage) for kind in _DAMAGE for damage in _DAMAGE[kind]]
)
def test_a_damaged_file(sound, tmp_path, kind, damage):
    if kind == "discos":
        made.write_discos(tmp_path, made.observed(), scans=2)
    assert is_usable(made.saved(tmp_path, sound[kind]), mapped=False)
    for seed in range(CASES):
        print("seed", seed)
        data = damage(sound[kind], np.random.default_rng([seed, *kind.encode()]))
        is_usable(made.saved(tmp_path, data), mapped=seed % 6 == 0)
