"""Damaged tables with frames, zones and keys give an observation or a clear error."""

import io
import re

import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

from skymap_cli.model.errors import SkymapError
from skymap_cli.readers.detect import read_raw
from tests.readers.made import csv_text, saved, with_warnings
from tests.readers.table.test_frames_and_zones import (
    AZEL,
    DEC,
    ELAPSED,
    MJD,
    POWER,
    RA,
    stamps,
    text,
)
from tests.readers.table.test_loggers import split
from tests.readers.test_fuzz_raw import CASES, change_lines, change_words
from tests.unattended.test_fuzz import change_card, cut, flip_bytes

_SITE = "# SITELAT = -33.0\n# SITELONG = 148.26\n"
_WORDS = ["EST", "CST", "B1950", "FK4", "UTC+99", "Europe/Nowhere", "Etc/", "TT", "dB", "az", "ha"]
_WORDS += ["(", "]", "equinox", "date", "local", "tz", "epoch", "crval2", "", "\0", "lat", "mjd"]


def fits_table():
    keys = {"SITELAT": -33.0, "SITELONG": 148.26, "MJDREF": MJD[0], "TIMESYS": "TAI"}
    table = Table([ELAPSED, *AZEL, POWER], names=["TIME", "AZ", "EL", "POWER"], meta=keys)
    table.write(stream := io.BytesIO(), format="fits")
    return stream.getvalue()


_TEXTS = {
    "azimuth": _SITE + text("az,el", AZEL, {"time": stamps("%F %T.%f +10:00", 10)}),
    "hour angle": _SITE + text("ha_h,dec", (RA / 99, DEC), {"time (Asia/Tokyo)": stamps()}),
    "equinox": text(times={"time": MJD - 15018}, equinox=RA * 0 + 1950, frame=["FK4"] * len(RA)),
    "apart": text(
        "ra_date,dec_date",
        times={"date": stamps("%Y%m%d"), "time": stamps("%T.%f")},
        tz=["EST"] * len(RA),
    ),
    "parts": text(times=split("year,month,day,hour,minute,second")),
    "fixed": f"{_SITE}# AZ = 180\n# EL = 45\n" + csv_text({"time": stamps(), "power": POWER}),
    "compact": text(times={"time": stamps("%Y%m%d%H%M%S.%f")}, temp=RA),
}
_SOUND = {kind: content.encode() for kind, content in _TEXTS.items()} | {"fits": fits_table()}


def change_names(data, rng):
    """Headings, keys and zones, which the damage to numbers never reaches."""
    parts = re.split(rb"([A-Za-z_]{2,})", data)
    for place in rng.choice(np.arange(1, min(len(parts), 40), 2), 2):
        parts[place] = _WORDS[rng.integers(len(_WORDS))].encode()
    return b"".join(parts)


def is_read(*paths):
    try:
        raws, _ = with_warnings(read_raw, list(map(str, paths)))
    except SkymapError as error:
        assert 10 < len(str(error)) < 700
        return False
    for raw in raws:
        assert np.isfinite([raw.time, raw.ra, raw.dec]).all() and (np.diff(raw.time) >= 0).all()
    return True


@pytest.mark.parametrize("kind", _SOUND)
def test_a_damaged_table(tmp_path, kind):
    assert is_read(saved(tmp_path, _SOUND[kind]))
    own = [change_card] if kind == "fits" else [change_words, change_lines, change_names]
    for damage in (cut, flip_bytes, *own):
        for seed in range(CASES):
            print(damage.__name__, seed)
            data = damage(_SOUND[kind], np.random.default_rng([seed, *kind.encode()]))
            is_read(saved(tmp_path, data))


@pytest.mark.parametrize("damage", [cut, flip_bytes, change_words, change_lines])
def test_a_damaged_day_among_others(tmp_path, damage):
    days = [
        text(position=(ELAPSED / 240, DEC * 0 + n), times={"time": stamps(hours=24 * n)}).encode()
        for n in range(3)
    ]
    paths = [saved(tmp_path, day, str(n)) for n, day in enumerate(days)]
    assert len(read_raw(list(map(str, paths)))) == 1
    for seed in range(CASES):
        paths[1].write_bytes(damage(days[1], np.random.default_rng(seed)))
        is_read(*paths)


@given(
    st.lists(
        st.lists(st.sampled_from([*_WORDS, "time", "ra", "dec", "el", "power"])),
        min_size=4,
        max_size=6,
    )
)
def test_any_headings(tmp_path_factory, headings):
    rows = "".join(",".join([f"{n}.5"] * len(headings)) + "\n" for n in range(9))
    line = ",".join("_".join(words) for words in headings)
    is_read(saved(tmp_path_factory.getbasetemp(), f"{_SITE}{line}\n{rows}"))
