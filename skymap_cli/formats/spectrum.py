"""The table of one spectrum, as FITS, CSV and JSON, and for a terminal."""

import csv
import io
import json
from math import isfinite, nan

import numpy as np

from skymap_cli.formats.fits import FitsBuilder, is_fits, open_fits
from skymap_cli.formats.images import header_keys
from skymap_cli.formats.sources import as_csv
from skymap_cli.formats.streams import open_input
from skymap_cli.formats.version import check_version, version_cards
from skymap_cli.model.arrays import Table
from skymap_cli.model.cube import Spectrum
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_TEXT_BYTES

_STYLES = {"VELOCITY": ".3f", "FREQUENCY": ".6f", "SIGNAL": ".5g", "SIGNAL_ERR": ".2g"}
"""The columns, and how a terminal shows each."""
_KEYS = {"object": "OBJECT", "velocity_frame": "SPECSYS", "convention": "VELCONV"}


def encode_spectrum(
    table: Table, unit: str, form: str, *, history: tuple[str, ...] = (), **about: str
) -> bytes:
    """A spectrum as `fits`, `csv`, `json` or `table`.

    `about` may give its `object`, `velocity_frame` and `convention`, which only FITS keeps.
    """
    units = dict(zip(_STYLES, ("km/s", "MHz", unit, unit), strict=True))
    if form == "fits":
        cards = version_cards() | {_KEYS[name]: (text, "") for name, text in about.items() if text}
        builder = FitsBuilder()
        builder.add_image(None, cards, history=history)
        builder.add_table("SPECTRUM", table, units)
        return builder.finish()
    columns = (column.tolist() for column in table.values())
    rows = [dict(zip(table, values, strict=True)) for values in zip(*columns, strict=True)]
    if form == "csv":
        return as_csv(list(table), rows).encode()
    if form == "json":
        known = [{k: v if isfinite(v) else None for k, v in row.items()} for row in rows]
        return f"{json.dumps(known, indent=2)}\n".encode()
    lines = [list(table), [units.get(name, "") for name in table]]
    lines += [[format(v, _STYLES.get(k, "g")) for k, v in row.items()] for row in rows]
    return "".join(" ".join(f"{cell:>13}" for cell in line) + "\n" for line in lines).encode()


def read_spectrum(path: str) -> Spectrum:
    """The spectrum in a FITS, CSV or JSON file; `-` is standard input."""
    with open_input(path) as stream:
        if is_fits(stream):
            with open_fits(stream) as hdus:
                check_version(keys := header_keys(hdus[0]))
                about = {name: str(keys[key]) for name, key in _KEYS.items() if key in keys}
                table = {name: hdus["SPECTRUM"][name].read().astype(float) for name in _STYLES}
                return Spectrum(
                    table, str(header_keys(hdus["SPECTRUM"]).get("TUNIT3", "")), **about
                )
        text = stream.read(MAX_TEXT_BYTES).decode("utf-8-sig", errors="replace").lstrip()
        try:
            rows = json.loads(text) if text[:1] == "[" else list(csv.DictReader(io.StringIO(text)))
            cells = {k: [nan if row[k] in (None, "") else row[k] for row in rows] for k in _STYLES}
            return Spectrum({name: np.array(each, dtype=float) for name, each in cells.items()})
        except (ValueError, LookupError, TypeError, RecursionError, csv.Error) as error:
            raise SkymapError("is not a spectrum; make one with `skymap spectrum`") from error
