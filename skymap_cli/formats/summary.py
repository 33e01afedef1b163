"""The list of observations that `batch` reads, and the summary table that it writes."""

import csv
import io
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from skymap_cli.formats.sources import as_csv
from skymap_cli.formats.streams import open_input
from skymap_cli.model.errors import SkymapError

Row = dict[str, Any]
SUMMARY = "summary.csv"
_COLUMNS = (
    *("INPUT", "STATUS", "MAP", "TABLE", "OBJECT", "DATE_OBS", "FREQUENCY", "SOURCES"),
    *("RA", "DEC", "FLUX", "FLUX_ERR", "UNIT", "SNR", "NOTES", "MESSAGE"),
    *("NOISE", "DELAY", "DELAY_FROM", "LOSSES", "LEAST_KEPT", "LOSS_CAUSE"),
    *("QUALITY", "QUALITY_REASON", "MJD", "FLAGGED", "BURSTS", "STRIPES", "INTERVAL", "LEVEL"),
    *("DIODE_STEP", "DIODE_CHANGE", "FWHM", "BEAM", "TELESCOPE", "FRAME", "SCANS", "PATH"),
    "LINE",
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


def encode_summary(rows: Iterable[Mapping[str, Any]]) -> bytes:
    """CSV with a row an observation. What is not known is left blank."""
    return as_csv(_COLUMNS, rows).encode(errors="backslashreplace")


def read_summary(path: str) -> list[Row]:
    """The rows of a summary of any release, with the cells as text, but for negative numbers."""
    with open_input(path) as stream:
        text = stream.read().decode("utf-8-sig", "replace")
        reader = csv.DictReader(io.StringIO(text, newline=""), restval="")
        with suppress(csv.Error):
            if {"INPUT", "STATUS"} <= set(reader.fieldnames or ()):
                return [{k: _cell(v) for k, v in row.items() if k} for row in reader]
        raise SkymapError("is not the summary of a batch")


def _cell(text: str) -> str | float:
    """As text, a negative number would gain the `'` of `csv_cell` when it is written again."""
    with suppress(ValueError):
        return float(text) if text.startswith("-") else text.removeprefix("'")
    return text
