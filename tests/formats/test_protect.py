"""No product replaces a raw observation, and every product may replace an older one."""

import gzip
import io
import tarfile

import numpy as np
import pytest
from astropy.io import fits

from skymap_cli.commands.shell.main import SUBCOMMANDS
from skymap_cli.formats.protect import check_product
from skymap_cli.formats.sources import encode_sources
from skymap_cli.model.errors import SkymapError
from tests.formats.test_frozen import FROZEN, MAP
from tests.pictures.made import cleaned, sources
from tests.support import SAMPLE_DATA, skymap
from tests.unattended.in_process import invoke

EXPORT = (SAMPLE_DATA / "raster.raw.txt").read_bytes()
TABLE = "time;ra;dec;FLUX\n" + "2024-03-04 01:20:00 EST;14h20m55s;+12,25;3,5e-5\n" * 30


def foreign_fits():
    stream = io.BytesIO()
    fits.BinTableHDU(np.zeros(3, dtype=[("DATA", "f4")]), name="SINGLE DISH").writeto(stream)
    return stream.getvalue()


def archive():
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as tar:
        tar.add(SAMPLE_DATA / "daisy.json", "scan.fits")
    return stream.getvalue()


RAW = {
    "20 m": EXPORT,
    "gzipped": gzip.compress(EXPORT),
    "md2": b"3600.1\r\n12.5\r\n0.25\r\n" * 20 + b"*\r\n",
    "table": TABLE.encode(),
    "utf-16": TABLE.encode("utf-16"),
    "fits": foreign_fits(),
    "tar": archive(),
}


@pytest.mark.parametrize("kind", RAW)
def test_raw_data_are_refused(kind, tmp_path):
    (tmp_path / "out").write_bytes(RAW[kind])
    with pytest.raises(SkymapError, match="raw observation"):
        check_product(str(tmp_path / "out"))


@pytest.mark.parametrize("form", ["fits", "csv", "json", "table", "ds9"])
def test_a_long_source_table_may_be_replaced(form, tmp_path):
    table = {name: np.tile(column, 50) for name, column in sources().items()}
    (tmp_path / "out").write_bytes(encode_sources(table, form, cleaned()))
    assert check_product(str(tmp_path / "out")) is None


def test_our_other_files_may_be_replaced(tmp_path):
    texts = [b"", b"old", skymap("info", MAP).stdout, np.random.default_rng(0).bytes(50_000)]
    for data in [*texts, *(path.read_bytes() for path in FROZEN.iterdir())]:
        (tmp_path / "out").write_bytes(data)
        assert check_product(str(tmp_path / "out")) is None


@pytest.mark.parametrize("command", sorted(set(SUBCOMMANDS) - {"simulate", "batch"}))
def test_no_command_writes_over_an_observation(command, tmp_path):
    (tmp_path / "crab").write_bytes(EXPORT)
    more = {"flag": ["--clear"], "match": ["--beam", 2], "arith": ["ratio", MAP]}.get(command, [])
    done = skymap(command, *more, MAP, "-o", tmp_path / "crab", status=1)
    assert "raw observation" in done.stderr
    assert (tmp_path / "crab").read_bytes() == EXPORT


@pytest.mark.parametrize(
    ("content", "before", "after"),
    [
        ("pixel = 0.2\n", ["--config", "FILE"], []),
        ('{"jy_per_unit": 10}', [], ["--jy-per-unit", "FILE"]),
    ],
)
def test_no_product_replaces_a_file_that_an_option_names(content, before, after, tmp_path):
    (path := tmp_path / "kept").write_text(content)
    words = [*before, "calibrate", SAMPLE_DATA / "daisy.raw.txt", *after, "-o", "FILE"]
    result = invoke(*(path if word == "FILE" else word for word in words))
    assert result.exit_code == 1 and "is also an input" in result.stderr
    assert path.read_text() == content
