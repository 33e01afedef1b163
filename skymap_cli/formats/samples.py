"""The samples file, and its tables wherever they stand."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from skymap_cli.formats.fits import FitsBuilder, is_fits, open_fits
from skymap_cli.formats.streams import open_input
from skymap_cli.formats.version import check_version, version_cards
from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.history import history
from skymap_cli.model.limits import MAX_SAMPLES, require_within
from skymap_cli.model.samples import (
    COLUMNS,
    DIAGNOSTICS,
    INTEGER_COLUMNS,
    OPTIONAL_COLUMNS,
    SIGNAL_UNIT,
    Observation,
    Samples,
)

_REQUIRED_FIELDS = [f.name for f in fields(Observation)].index("feed")
"""The columns of `OBSERVATIONS` from this one on are missing in older files."""


def encode_samples(samples: Samples) -> bytes:
    """The bytes of a samples file."""
    return samples_file(samples).finish()


def samples_file(samples: Samples) -> FitsBuilder:
    """A samples file, which can be written without holding its spectra in memory."""
    builder = FitsBuilder()
    builder.add_image(None, version_cards(), history=history(samples))
    add_sample_tables(builder, samples)
    return builder


def add_sample_tables(builder: FitsBuilder, samples: Samples) -> None:
    """Add `SAMPLES`, `OBSERVATIONS` and the stages' diagnostic tables."""
    units = {k: samples.unit if unit == SIGNAL_UNIT else unit for k, (_, unit) in COLUMNS.items()}
    builder.add_table("SAMPLES", samples.columns, units)
    builder.add_table(
        "OBSERVATIONS",
        {f.name.upper(): _observation_column(samples, f.name) for f in fields(Observation)},
        {f.name.upper(): f.metadata["unit"] for f in fields(Observation)},
    )
    for name, (_, table_units) in DIAGNOSTICS.items():
        if name in samples.diagnostics:
            builder.add_table(name, samples.diagnostics[name], table_units)
    for number, spectra in enumerate(samples.spectra, 1):
        from skymap_cli.formats.spectra import add_spectra

        add_spectra(builder, spectra, number)


def _observation_column(samples: Samples, name: str) -> Any:
    values = [getattr(observation, name) for observation in samples.observations]
    if not isinstance(values[0], tuple):
        is_real = isinstance(getattr(Observation, name), float)
        return np.array(values, dtype=np.float64 if is_real else None)
    width = max(2, *map(len, values))
    return np.array([[*value, *[np.nan] * (width - len(value))] for value in values], dtype=float)


def read_samples(path: str) -> Samples:
    """The samples of a samples file or of a map; `-` is standard input."""
    with open_input(path) as stream:
        if not is_fits(stream):
            raise SkymapError("is not a skymap file; run `skymap calibrate` on raw data first")
        with open_fits(stream) as hdus:
            check_version(hdus[0].read_header())
            if "SAMPLES" not in hdus:
                raise SkymapError("holds no samples; give a samples file or an unstacked map")
            return sample_tables(hdus)


def sample_tables(hdus: Any) -> Samples:
    """The samples in an open file, checked so that no kernel meets a value it cannot take."""
    require_within(hdus["SAMPLES"].get_nrows(), MAX_SAMPLES, "samples", "map fewer at once")
    table = _read_table(hdus["SAMPLES"])
    stages = {"calibrate"} | {COLUMNS[name][0] for name in table if name in COLUMNS}
    columns: Table = {}
    for name, (stage, _) in COLUMNS.items():
        if stage in stages and (name in table or name not in OPTIONAL_COLUMNS):
            kind = np.int64 if name in INTEGER_COLUMNS else np.float64
            if name not in table or table[name].ndim != 1 or not np.can_cast(table[name], kind):
                raise SkymapError(f"has no usable {name} column in SAMPLES; calibrate it again")
            columns[name] = table[name].astype(kind)
    header = hdus["SAMPLES"].read_header()
    samples = Samples(
        columns,
        tuple(_observation(row) for row in hdus["OBSERVATIONS"].read()),
        str(header.get(f"TUNIT{list(table).index('SIGNAL') + 1}", "")),
        {name: _diagnostic(hdus[name], name) for name in DIAGNOSTICS if name in hdus},
    )
    if "SPECTRA1" in hdus:
        from skymap_cli.formats.spectra import spectra_in

        numbers = range(1, len(samples.observations) + 1)
        samples = replace(samples, spectra=tuple(spectra_in(hdus, n) for n in numbers))
    if fault := samples.fault():
        raise SkymapError(f"{fault}: the file is damaged; make it again from the raw data")
    return samples


def _read_table(hdu: Any) -> Table:
    rows = hdu.read()
    # A signalling NaN in a damaged file would raise a warning in the first sum that met it.
    with np.errstate(invalid="ignore"):
        columns = {
            name: rows[name].astype(rows[name].dtype.newbyteorder("=")) for name in rows.dtype.names
        }
        return {k.upper(): v * 1.0 if v.dtype.kind == "f" else v for k, v in columns.items()}


def _diagnostic(hdu: Any, name: str) -> Table:
    table = _read_table(hdu)
    wanted = DIAGNOSTICS[name][1]
    if any(
        k not in table or table[k].ndim != 1 or table[k].dtype.kind not in "bif" for k in wanted
    ):
        raise SkymapError(f"has a damaged {name} table; calibrate it again")
    return {key: table[key] for key in wanted}


def _observation(row: Any) -> Observation:
    values: dict[str, Any] = {}
    for number, f in enumerate(fields(Observation)):
        if number >= _REQUIRED_FIELDS and f.name.upper() not in row.dtype.names:
            continue
        value, kind = row[f.name.upper()], type(getattr(Observation, f.name))
        if kind is tuple:
            size = str(row["CHANNELS"]).count("+") + 1
            values[f.name] = () if np.isnan(value).all() else tuple(value[:size].tolist())
        else:
            values[f.name] = str(value).strip() if kind is str else kind(value)
    return Observation(**values)
