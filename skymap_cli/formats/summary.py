"""The list of observations that `batch` reads, and the summary table that it writes."""

import csv
import io
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from skymap_cli.formats.sources import csv_cell
from skymap_cli.formats.streams import open_input
from skymap_cli.model.arrays import Table, median
from skymap_cli.model.dates import iso_date
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.skymap import SkyMap

_OF_BRIGHTEST = ("RA", "DEC", "FLUX", "FLUX_ERR", "UNIT", "SNR", "NOTES")
_COLUMNS = (
    *("INPUT", "STATUS", "MAP", "TABLE", "OBJECT", "DATE_OBS", "FREQUENCY", "SOURCES"),
    *(*_OF_BRIGHTEST, "MESSAGE"),
    *("NOISE", "DELAY", "DELAY_FROM", "LOSSES", "LEAST_KEPT", "LOSS_CAUSE"),
)


def read_observation_list(path: str) -> list[tuple[str, ...]]:
    """An observation a line, with tabs between its files. Blank lines and `#` lines are skipped."""
    with open_input(path) as stream:
        lines = []
        for line in stream:
            if b"\0" in line:
                raise SkymapError("is not a list of files; give one path a line")
            lines.append(os.fsdecode(line).removeprefix("\ufeff").rstrip("\r\n"))
        kept = [line for line in lines if line.strip() and not line.startswith("#")]
        if not kept:
            raise SkymapError("lists no files; give one path a line")
    return [tuple(filter(None, line.split("\t"))) for line in kept]


def measured(skymap: SkyMap, table: Table) -> dict[str, Any]:
    """What the summary says of a map: its facts, and its brightest source if it has one.

    Of appended observations it gives the median noise of all samples, and the mean delay.
    """
    facts = {
        "OBJECT": skymap.object,
        "DATE_OBS": iso_date(skymap.mjd),
        "FREQUENCY": float(skymap.frequency),
        "SOURCES": len(table["FLUX"]),
        "LOSSES": len(skymap.losses),
    }
    if (samples := skymap.samples) is not None:
        found = [each for each in samples.observations if each.delay_from != "none"]
        facts["NOISE"] = median(samples["NOISE1D"][samples.good])
        facts["DELAY"] = sum(each.delay for each in found) / len(found) if found else 0.0
        facts["DELAY_FROM"] = found[0].delay_from if found else "none"
    if skymap.losses:
        worst = min(skymap.losses, key=lambda loss: loss.kept)
        facts |= {"LEAST_KEPT": round(float(worst.kept), 2), "LOSS_CAUSE": worst.cause}
    if np.isfinite(table["FLUX"]).any():
        brightest = np.nanargmax(table["FLUX"])
        facts |= {name: table[name][brightest].item() for name in _OF_BRIGHTEST}
    return facts


def encode_summary(rows: Iterable[Mapping[str, Any]]) -> bytes:
    """CSV with a row an observation. What is not known is left blank."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    writer.writerows([csv_cell(row.get(name, "")) for name in _COLUMNS] for row in rows)
    return text.getvalue().encode(errors="backslashreplace")
