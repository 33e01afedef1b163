"""A source table for people to read, and as DS9 regions."""

from math import floor, isfinite, log10
from typing import Any

Rows = list[dict[str, Any]]

_LEFT_ALIGNED = ("MAP", "NAME", "METHOD", "NOTES")


def as_text(rows: Rows) -> str:
    """The main columns, aligned, with each flux rounded to two figures of its error."""
    if not rows:
        return "No sources.\n"
    cells = [_cells(row) for row in rows]
    names = [name for name in cells[0] if any(row[name] for row in cells)]
    lines = [{name: name for name in names}, *cells]
    widths = {name: max(len(line[name]) for line in lines) for name in names}
    table = [
        "  ".join(f"{line[k]:{'<' if k in _LEFT_ALIGNED else '>'}{widths[k]}}" for k in names)
        for line in lines
    ]
    first = rows[0]
    alike = all(row["OBJECT"] == first["OBJECT"] for row in rows)
    title = f"{alike * first['OBJECT'] or 'Sources'}: J2000 degrees; "
    title += f"fluxes in {first['UNIT'] or 'map'}"
    title += "" if first["UNIT"] in ("Jy", "K") else " units"
    return "".join(f"{line.rstrip()}\n" for line in [_plain(title), *table])


def _cells(row: dict[str, Any]) -> dict[str, str]:
    summed = row["METHOD"] != "region"
    return {
        "MAP": _plain(row["MAP"]),
        "MJD": f"{row['MJD']:.4f}" if row["MAP"] else "",
        "NAME": _plain(row["NAME"]),
        "RA": f"{row['RA']:.4f}",
        "DEC": f"{row['DEC']:+.4f}",
        "PEAK": f"{row['PEAK']:.4g}",
        "SNR": f"{row['SNR']:.1f}",
        "FLUX": _with_error(row["FLUX"], row["FLUX_ERR"]),
        "FLUX_CAL_ERR": f"{row['FLUX_CAL_ERR']:.3g}" if row["FLUX_CAL_ERR"] > 0 else "",
        "METHOD": row["METHOD"],
        "AP_FLUX": _with_error(row["AP_FLUX"], row["AP_FLUX_ERR"]) if summed else "",
        "CORR_FLUX": _with_error(row["CORR_FLUX"], row["CORR_FLUX_ERR"]) if summed else "",
        "NOTES": row["NOTES"],
    }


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
    """Each aperture as a labelled circle, and its annulus as a dashed background region."""
    lines = ["# Region file format: DS9 version 4.1", "fk5"]
    for number, row in enumerate(rows, 1):
        centre = f"{row['RA']:.6f},{row['DEC']:.6f}"
        aperture, inner, outer = (
            f"{row[name] / 2:.6f}d" for name in ("APERTURE", "ANNULUS_IN", "ANNULUS_OUT")
        )
        # DS9 has no escape for what ends a label or a command.
        label = _plain(row["NAME"]).translate(str.maketrans("{};", "(),")) or number
        lines.append(f"circle({centre},{aperture}) # text={{{label}}}")
        if isfinite(row["ANNULUS_IN"]):
            lines.append(f"annulus({centre},{inner},{outer}) # dash=1 background")
    return "".join(f"{line}\n" for line in lines)


def _plain(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)
