"""A source table for people to read, and as DS9 regions."""

from collections.abc import Iterator
from math import floor, isfinite, log10, nan
from textwrap import wrap
from typing import Any

from skymap_cli.model.errors import SkymapError
from skymap_cli.model.sources import FLAG_MEANINGS, SOURCE_COLUMNS

Rows = list[dict[str, Any]]

_SHOWN = {
    "MAP": "",
    "MJD": ".4f",
    "NAME": "",
    "RA": ".4f",
    "DEC": "+.4f",
    "AZ": ".4f",
    "EL": "+.4f",
    "PEAK": ".4g",
    "SNR": ".1f",
    "FLUX": ".4g",
    "FLUX_CAL_ERR": ".3g",
    "INDEX": ".2f",
    "METHOD": "",
    "AP_FLUX": ".4g",
    "CORR_FLUX": ".4g",
    "NOTES": "",
}
"""The columns that are shown of a whole table, and their formats."""
_LEFT_ALIGNED = ("MAP", "NAME", "METHOD", "NOTES")
_ON_REQUEST = ("AP_FLUX", "CORR_FLUX")
_PEAK_OVER_FLUX = (
    "PEAK exceeds FLUX: a flux is the source's integral over the area of a Gaussian beam. The "
    "peak is higher if the real beam covers less area than that, or if noise or wider sky "
    "has raised the brightest pixel. Quote FLUX."
)


def as_text(rows: Rows, unit: str, *, whole: bool = True, all_fluxes: bool = False) -> str:
    """Aligned columns, with each flux rounded to two figures of its error, and what notes mean.

    Of a `whole` table it shows the main columns, and of a user's selection all of them.
    """
    if not rows:
        return "No sources.\n"
    if whole:
        names = [k for k in _SHOWN if k in rows[0] and (all_fluxes or k not in _ON_REQUEST)]
        names += [k for k in rows[0] if k not in SOURCE_COLUMNS and k not in _SHOWN]
    else:
        names = list(rows[0])
    names = [k for k in names if not (k.endswith("_ERR") and k[:-4] in names)]
    cells = [
        {k: _cell(row, k) if not whole or _tells(row, k) else "" for k in names} for row in rows
    ]
    names = [name for name in names if any(row[name] for row in cells)]
    lines = [{name: _plain(name) for name in names}, *cells]
    widths = {name: max(len(line[name]) for line in lines) for name in names}
    table = [
        "  ".join(f"{line[k]:{'<' if k in _LEFT_ALIGNED else '>'}{widths[k]}}" for k in names)
        for line in lines
    ]
    objects = {row.get("OBJECT", "") for row in rows}
    angles = "azimuth and elevation in" if "AZ" in rows[0] else "J2000"
    title = f"{(len(objects) == 1 and objects.pop()) or 'Sources'}: {angles} degrees; "
    title += f"fluxes in {unit or 'map'}{'' if unit.endswith(('Jy', 'K')) else ' units'}"
    legend = [part for note in _legend(rows) for part in wrap(note, 80, subsequent_indent="  ")]
    text = [_plain(title), *table, *([""] if legend else []), *legend]
    return "".join(f"{line.rstrip()}\n" for line in text)


def _tells(row: dict[str, Any], name: str) -> bool:
    """Whether a cell says something that is worth its room."""
    if name == "MJD":
        return bool(row["MAP"])
    if name in _ON_REQUEST:
        return bool(row["METHOD"] != "region")
    if name == "INDEX":
        return isfinite(row[name])
    return name != "FLUX_CAL_ERR" or row[name] > 0


def _cell(row: dict[str, Any], name: str) -> str:
    if f"{name}_ERR" in row:
        return _with_error(row[name], row[f"{name}_ERR"])
    if isinstance(row[name], float):
        return format(row[name], _SHOWN.get(name, ".6g"))
    return _plain(str(row[name]))


def _legend(rows: Rows) -> Iterator[str]:
    noted = {word for row in rows for word in row.get("NOTES", "").split()}
    for flag, meaning in FLAG_MEANINGS.items():
        if (word := str(flag.name).lower()) in noted:
            yield f"{word}: {meaning}"
    # The peak of what was not detected is only noise.
    seen = [row for row in rows if "not_detected" not in row.get("NOTES", "")]
    if any(row.get("PEAK", nan) > row.get("FLUX", nan) > 0 for row in seen):
        yield _PEAK_OVER_FLUX


def _with_error(value: float, error: float) -> str:
    if not (isfinite(value) and isfinite(error) and error > 0):
        return f"{value:.4g}"
    places = max(1 - floor(log10(error)), 0)
    if places == 0 and abs(value) < 10:
        return f"{value:.2g} ± {error:.0f}"
    if places > 8 or abs(value) > 1e9:
        return f"{value:.4e} ± {error:.1e}"
    return f"{value:.{places}f} ± {error:.{places}f}"


def as_regions(rows: Rows) -> str:
    """Each aperture as a labelled circle, and its annulus as a dashed background region.

    A table without the column `APERTURE` gives points.
    """
    lines = ["# Region file format: DS9 version 4.1", "fk5"]
    for number, row in enumerate(rows, 1):
        if not {"RA", "DEC"} <= row.keys():
            raise SkymapError("DS9 regions need the columns RA and DEC; keep them in the table")
        centre = f"{row['RA']:.6f},{row['DEC']:.6f}"
        aperture, inner, outer = (
            row.get(name, nan) / 2 for name in ("APERTURE", "ANNULUS_IN", "ANNULUS_OUT")
        )
        # DS9 has no escape for what ends a label or a command.
        label = _plain(row.get("NAME", "")).translate(str.maketrans("{};", "(),")) or number
        shape = f"circle({centre},{aperture:.6f}d)" if isfinite(aperture) else f"point({centre})"
        lines.append(f"{shape} # text={{{label}}}")
        if isfinite(inner + outer):
            lines.append(f"annulus({centre},{inner:.6f}d,{outer:.6f}d) # dash=1 background")
    return "".join(f"{line}\n" for line in lines)


def _plain(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)
