"""The table of `pointing`: a source table, which in FITS is followed by the fitted samples."""

import numpy as np

from skymap_cli.formats.fits import open_fits, read_history
from skymap_cli.formats.sources import Header, encode_sources, sources_in
from skymap_cli.formats.streams import open_input
from skymap_cli.model.arrays import Table
from skymap_cli.model.pointing import POINTING_COLUMNS, PROFILE_COLUMNS, Pointing
from skymap_cli.model.samples import SIGNAL_UNIT
from skymap_cli.model.sources import HORIZON_NAMES


def encode_pointing(pointing: Pointing, form: str = "fits") -> bytes:
    """The bytes of the table as `fits`, `csv`, `json`, `table` or `ds9`."""
    table = pointing.table
    unit = "Jy/beam" if table["UNIT"][0] == "Jy" else str(table["UNIT"][0])
    *earlier, settings = pointing.history or ("pointing",)
    header = Header(table["OBJECT"][0], table["TELESCOPE"][0], table["BEAM"][0], unit, earlier)
    if form == "table":
        return encode_sources(_main_columns(table), form, header)
    named = POINTING_COLUMNS | PROFILE_COLUMNS
    units = {name: unit if own == SIGNAL_UNIT else own for name, own in named.items()}
    more = {"PROFILES": pointing.profiles}
    return encode_sources(table, form, header, settings, more_units=units, more_tables=more)


def _main_columns(table: Table) -> Table:
    """Those that fit on a terminal, with the offsets in azimuth and elevation if they are known."""
    axes = ("AZ", "EL") if np.isfinite(table["OFFSET_AZ"]).all() else ("RA", "DEC")
    measured = [*(f"OFFSET_{axis}" for axis in axes), "PEAK", "FWHM_1", "FWHM_2"]
    measured = [name for name in measured if np.isfinite(table[name]).any()]
    names = ["MAP"] * (len(table["MAP"]) > 1) + ["NAME", "RA", "DEC"]
    names += [name + ending for name in measured for ending in ("", "_ERR")] + ["SNR", "NOTES"]
    renamed = HORIZON_NAMES if table["FRAME"][0] == "horizon" else {}
    return {renamed.get(name, name): table[name] for name in names}


def read_pointing(path: str) -> Pointing:
    """What `pointing` wrote to a FITS file; `-` is standard input."""
    with open_input(path) as stream, open_fits(stream) as hdus:
        table, rows, samples = sources_in(hdus), hdus["PHOT"].read(), hdus["PROFILES"].read()
        written = HORIZON_NAMES if "AZ" in rows.dtype.names else {}
        table |= {name: rows[written.get(name, name)].astype(float) for name in POINTING_COLUMNS}
        profiles = {
            name: samples[name].astype(float if unit else np.int64)
            for name, unit in PROFILE_COLUMNS.items()
        }
        return Pointing(table, profiles, read_history(hdus[0].read_header()))
