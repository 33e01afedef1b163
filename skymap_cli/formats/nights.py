"""The summary that `batch` wrote, read for a look at its observations."""

import os
from datetime import datetime
from functools import partial
from math import inf, isfinite, nan

from skymap_cli.formats.contents import read_image
from skymap_cli.formats.streams import input_name
from skymap_cli.formats.summary import read_summary
from skymap_cli.model.dates import to_mjd
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.nights import Night, Nights


def read_nights(path: str) -> Nights:
    """The rows of a `summary.csv`. Their maps lie beside it, and are read when asked for."""
    rows = [{name: str(cell) for name, cell in row.items()} for row in read_summary(path)]
    try:
        nights = [_night(row, os.path.dirname(path)) for row in rows]
    except (ValueError, LookupError) as error:
        raise SkymapError(f"{input_name(path)}: is not the summary of a batch") from error
    return Nights(sorted(nights, key=lambda night: night.mjd if isfinite(night.mjd) else inf))


def _night(row: dict[str, str], folder: str) -> Night:
    failed, flux = row["STATUS"] == "failed", float(row["FLUX"] or nan)
    # The summaries of earlier releases have neither QUALITY nor MJD.
    date = row["DATE_OBS"] and to_mjd(datetime.fromisoformat(row["DATE_OBS"]))
    return Night(
        name=os.path.basename(row["MAP"] or row["INPUT"]),
        mjd=float(row.get("MJD") or date or nan),
        quality=row.get("QUALITY") or ("failed" if failed else "good"),
        reason=row["MESSAGE"] if failed else row.get("QUALITY_REASON", ""),
        flux=f"{flux:.3g} {row['UNIT']}" if isfinite(flux) else "",
        read=partial(read_image, os.path.join(folder, row["MAP"])) if row["MAP"] else None,
    )
