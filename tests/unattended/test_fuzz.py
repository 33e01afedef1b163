"""Damaged copies of our own files give a result or a clear error from all that read them."""

import io
import os

import numpy as np
import pytest
from astropy.io import fits

from skymap_cli.formats.maps import read_map
from skymap_cli.formats.samples import read_samples
from tests.support import skymap
from tests.unattended.in_process import result_or_clear_error

CASES = int(os.environ.get("SKYMAP_FUZZ_CASES", "5"))
"""For each command and kind of damage. Raise it for a search that is longer than a test."""

_OPTIONS = {"surface": ["--pixel", 0.3], "phot": ["--find"], "info": ["--json"]}
_CARD_VALUES = [
    *("0", "-1", "1", "3", "99999999999", "1E308", "1E-300", "NaN", "(1,2)", "T", ""),
    *("''", "'x'", "'9999J'", "'PE(9)'"),
]
_CELL_VALUES = [np.nan, np.inf, -np.inf, 0, -1, 1, 1e-300, 1e-25, 1e25, 1e300, 89.999, 2**31 - 1]


@pytest.fixture(scope="module")
def sound():
    """A map with every layer and table, so small that a stage takes milliseconds."""
    raw = skymap("simulate", "--size", 5, "--spacing", 0.25, "--seed", 1).stdout
    return skymap("all", "--pixel", 0.2, "--bg-scale", 4, stdin=raw).stdout


def cut(data, rng):
    at_block = 2880 * rng.integers(len(data) // 2880)
    return data[: at_block if rng.random() < 0.5 else rng.integers(len(data))]


def flip_bytes(data, rng):
    damaged = np.frombuffer(data, np.uint8).copy()
    places = rng.integers(len(data), size=rng.choice([1, 5, 50]))
    damaged[places] = rng.integers(256, size=len(places))
    return damaged.tobytes()


def change_card(data, rng):
    at = rng.choice([at for at in range(0, len(data), 80) if data[at + 8 : at + 10] == b"= "])
    card = data[at : at + 10] + rng.choice(_CARD_VALUES).rjust(20).encode()
    return data[:at] + (card if rng.random() < 0.85 else b"").ljust(80) + data[at + 80 :]


def change_cells(data, rng):
    """One number, a stretch or a whole column, in a file that stays sound as FITS."""
    damaged = bytearray(data)
    with fits.open(io.BytesIO(data)) as hdus:
        columns = []
        for hdu in (each for each in hdus if each.data is not None):
            cells = np.ndarray(hdu.data.shape, hdu.data.dtype, damaged, hdu.fileinfo()["datLoc"])
            named = [cells[name] for name in cells.dtype.names or ()] or [cells]
            columns += [
                column
                for column in named
                if column.size and column.itemsize > 1 and column.dtype.kind in "if"
            ]
    column = columns[rng.integers(len(columns))]
    start = rng.integers(len(column))
    rows = [slice(start, start + 1), slice(start, start + 30), slice(None)][rng.integers(3)]
    with np.errstate(all="ignore"):
        column[rows] = np.array(rng.choice(_CELL_VALUES)).astype(column.dtype)
    return bytes(damaged)


@pytest.mark.parametrize("damage", [cut, flip_bytes, change_card, change_cells])
@pytest.mark.parametrize(
    "command", ["bgsub", "delay", "rfisub", "surface", "phot", "stack", "info"]
)
def test_a_damaged_file(stages, sound, tmp_path, command, damage):
    source, output = tmp_path / "damaged.fits", tmp_path / "out"
    sources = [source, stages["surface"]] if command == "stack" else [source]
    source.write_bytes(sound)
    arguments = (command, *sources, *_OPTIONS.get(command, []))
    assert result_or_clear_error(*arguments, output=output)
    for seed in range(CASES):
        print("seed", seed)
        source.write_bytes(damage(sound, np.random.default_rng([seed, *command.encode()])))
        if result_or_clear_error(*arguments, output=output) and command not in ("phot", "info"):
            # Whatever a stage writes, the next one can read.
            (read_map if command in ("surface", "stack") else read_samples)(str(output))


@pytest.mark.parametrize("damage", [cut, flip_bytes, change_card, change_cells])
@pytest.mark.parametrize("command", [["info"], ["fluxcal", "--flux", 100]], ids=["info", "fluxcal"])
def test_a_damaged_source_table(stages, tmp_path, command, damage):
    source, output, sound = tmp_path / "in.fits", tmp_path / "out", stages["phot"].read_bytes()
    assert result_or_clear_error(*command, stages["phot"], output=output)
    for seed in range(CASES):
        print("seed", seed)
        source.write_bytes(damage(sound, np.random.default_rng(seed)))
        result_or_clear_error(*command, source, output=output)
