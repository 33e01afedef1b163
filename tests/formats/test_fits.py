"""The FITS writer against astropy and fitsverify, and reading without Linux's help."""

import gzip
import os

import numpy as np
import pytest
from astropy.io import fits

from skymap_cli.formats import streams
from skymap_cli.formats.fits import FitsBuilder, open_fits
from tests.support import assert_valid_fits

LONG = "scans 3-7 & time > 100; " * 9 + "end"


def built(seed=0, rows=7):
    rng = np.random.default_rng(seed)
    cards = {"THIRD": (1 / 3, "a comment"), "TINY": (1e-300, ""), "WHO": ("O'Hara é", "")}
    cards |= {"YES": (np.True_, ""), "COUNT": (np.int64(-4), "")}
    table = {"TEXT": np.array([LONG, "", *"abcde"]), "KEPT": rng.random(7) > 0.5}
    table |= {"N": np.arange(7), "PAIR": rng.random((7, 2)), "X": rng.random(7, np.float32)}
    table = {name: column[:rows] for name, column in table.items()}
    image = rng.random((5, 3), np.float32).T
    builder = FitsBuilder()
    builder.add_image(None, cards, history=("word " * 40,))
    builder.add_image(image, {}, "LAYER")
    builder.add_table("ROWS", table, {"X": "K"})
    return builder.finish(), image, table


@pytest.mark.parametrize("rows", [0, 7])
def test_astropy_reads_back_every_value(rows, tmp_path):
    data, image, table = built(rows=rows)
    (tmp_path / "a.fits").write_bytes(data)
    with fits.open(tmp_path / "a.fits", checksum=True) as hdus:
        found = [hdus[0].header[key] for key in ("THIRD", "TINY", "WHO", "YES", "COUNT")]
        assert found == [1 / 3, 1e-300, "O'Hara e", True, -4]
        assert (hdus["LAYER"].data == image).all()
        assert hdus["ROWS"].columns["X"].unit == "K"
        for name, column in table.items():
            assert hdus["ROWS"].data[name].tolist() == column.tolist()
    assert_valid_fits(tmp_path / "a.fits")


def test_every_hdu_has_checksums_that_hold_and_that_notice_a_flipped_bit():
    for seed in range(30):
        data = built(seed)[0]
        assert data == built(seed)[0]
        hdus = fits.HDUList.fromstring(data)
        assert [(hdu.verify_checksum(), hdu.verify_datasum()) for hdu in hdus] == [(1, 1)] * 3
    damaged = data[:-2880] + bytes([data[-2880] ^ 1]) + data[-2879:]
    assert fits.HDUList.fromstring(damaged)["ROWS"].verify_datasum() == 0


@pytest.mark.parametrize("system", ["linux", "darwin"])
@pytest.mark.parametrize("name", ["a[1].fits", "a.fits.gz"])
def test_reading_does_not_share_the_offset_of_the_stream(system, name, tmp_path, monkeypatch):
    builder, image = FitsBuilder(), np.random.default_rng(0).random((300, 300))
    builder.add_image(image, {})
    builder.add_image(-image, {}, "MINUS")
    data = builder.finish()
    (tmp_path / name).write_bytes(gzip.compress(data, 1) if name.endswith("gz") else data)
    monkeypatch.setattr(streams.sys, "platform", system)
    with streams.open_input(str(tmp_path / name)) as stream:
        with streams.second_name(stream) as second:
            assert not os.path.realpath(second).startswith("/dev/fd")
        # A duplicate is what /dev/fd gives on macOS and the BSDs.
        with open(os.dup(stream.fileno()), "rb", buffering=0) as sharer, open_fits(stream) as hdus:
            for top in range(0, 300, 100):
                sharer.seek(1234 + top)
                assert (hdus["MINUS"][top : top + 100, :] == -image[top : top + 100]).all()
                assert sharer.tell() == 1234 + top
    assert system == "linux" or not os.path.lexists(second)
