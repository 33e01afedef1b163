"""The summary and the table of all sources, which cover every run into a folder.

A run replaces the rows of its own observations and keeps all others, for as long as their outputs
are there. The ledger adds those that a killed run finished.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from skymap_cli.batch.job import CUBE, FORMS, Job, Outcome, Recipe, output_files
from skymap_cli.batch.quality import judged
from skymap_cli.formats import ledger
from skymap_cli.formats.sources import encode_sources, read_sources
from skymap_cli.formats.streams import write_output
from skymap_cli.formats.summary import SUMMARY, Row, encode_summary, read_summary
from skymap_cli.model.arrays import Table
from skymap_cli.model.errors import SkymapError, collected_warnings, warn
from skymap_cli.stages.phot import join_tables


def gathered_paths(folder: str, form: str) -> list[str]:
    """The summary, and the tables of all sources: in `form`, and in any that a run wrote before."""
    tables = {each: os.path.join(folder, f"all-sources.{each}") for each in (form, *FORMS)}
    kept = [path for each, path in tables.items() if each == form or os.path.exists(path)]
    return [os.path.join(folder, SUMMARY), *kept]


def gather(folder: str, done: Sequence[tuple[Job, Outcome]], recipe: Recipe) -> None:
    """Write both for a run's jobs, and warn of each night that has newly come into doubt."""
    summary, *tables = gathered_paths(folder, recipe.form)
    earlier = _earlier_rows(folder, summary)
    rows = judged(_merged(earlier, [_row(*each) for each in done]))
    write_output(summary, encode_summary(rows))
    was = {_identity(row): row.get("QUALITY") for row in earlier}
    for row in rows:
        # A loss has had its own warning.
        if row["QUALITY_REASON"] and row["QUALITY"] not in ("losses", was.get(_identity(row))):
            night = row["INPUT"].split("\t")[0] + scans_in_words(row.get("SCANS", ""))
            warn(f"{night}: the night is doubtful ({row['QUALITY']}): {row['QUALITY_REASON']}")
    joined = _all_sources(folder, [row for row in rows if row.get("TABLE")], tables)
    for path in tables:
        form = path.rpartition(".")[2]
        write_output(path, encode_sources(joined, form, None, recipe.photometry.history))


def scans_in_words(scans: str) -> str:
    """What follows a project's name in a message about one of its maps."""
    return f": scan{'s' * (not scans.isdigit())} {scans}" if scans else ""


def _row(job: Job, outcome: Outcome) -> Row:
    row: Row = {
        "INPUT": "\t".join(job.inputs),
        "PATH": "\t".join(job.from_folder),
        "SCANS": job.scans,
    }
    if line := job.recipe.settings.line:
        row["LINE"] = str(line.rest)
    if outcome.error:
        return row | outcome.summary | {"STATUS": "failed", "MESSAGE": outcome.error}
    row |= zip(("MAP", "TABLE"), map(os.path.basename, job.outputs), strict=False)
    return row | outcome.summary | {"STATUS": "ok", "MESSAGE": " | ".join(outcome.warnings)}


def _identity(row: Row) -> tuple[str, str, bool]:
    """An observation's files, its first scan if it is part of a project, and if it is a cube."""
    return row["PATH"], re.split("[-,]", row.get("SCANS", ""))[0], bool(row.get("LINE"))


def _name(row: Row) -> str:
    """The row's name in the ledger, or nothing if it has no output."""
    if row.get("LINE"):
        return str(os.path.basename(row.get("MAP", "")).removesuffix(".fits"))
    return str(os.path.basename(row.get("TABLE", "")).rpartition(".phot.")[0])


def _image_file(row: Row) -> str:
    return f"{_name(row)}.fits" if row.get("LINE") else output_files(_name(row), "")[0]


def _marks(row: Row) -> set[object]:
    """Two rows that share one of these are of one observation, though it be moved or renamed."""
    return set(filter(None, (_identity(row), _name(row))))


def _taken(rows: Sequence[Row]) -> set[object]:
    """The marks of these rows. The maps of a project also stand for the project as a whole."""
    return {mark for row in rows for mark in _marks(row) | {_identity(row | {"SCANS": ""})}}


def _merged(earlier: list[Row], new: list[Row]) -> list[Row]:
    """The new rows, in their order, take the places of those that they replace, and then follow."""
    # What an observation gave before it failed is still there, and stays among all the sources.
    tables = {_identity(row): row.get("TABLE", "") for row in earlier}
    new = [{"TABLE": tables.get(_identity(row), "")} | row for row in new]
    taken, waiting = _taken(new), iter(new)
    merged = [next(waiting, None) if _marks(row) & taken else row for row in earlier]
    return [*filter(None, merged), *waiting]


def _earlier_rows(folder: str, summary: str) -> list[Row]:
    recorded = {_name(row): row for row in _ledger_rows(folder)}
    rows = []
    with suppress(SkymapError):
        for row in read_summary(summary):
            name = _name(row)
            given = [os.path.relpath(path, folder) for path in row["INPUT"].split("\t") if path]
            row["PATH"] = row.get("PATH") or recorded.get(name, {"PATH": "\t".join(given)})["PATH"]
            if name and _exists(folder, *filter(None, [_image_file(row), row.get("TABLE")])):
                rows.append(row)
            elif row["STATUS"] != "ok" and _exists(folder, row["PATH"].split("\t")[0]):
                rows.append(row | {"TABLE": ""})
    taken = _taken(rows)
    for row in recorded.values():
        if not _marks(row) & taken:
            rows.append(row)
            taken |= _taken([row])
    return rows


def _exists(folder: str, *names: str) -> bool:
    return any(os.path.exists(os.path.abspath(os.path.join(folder, name))) for name in names)


def _ledger_rows(folder: str) -> Iterator[Row]:
    """A row for each observation whose cube or table is there; of several tables, the newest."""
    for name, entry in ledger.entries(folder):
        paths = [os.path.join(folder, output_files(name, form)[1]) for form in FORMS]
        outputs = {}
        if tables := list(filter(os.path.exists, paths)):
            newest = os.path.basename(max(tables, key=os.path.getmtime))
            outputs = {"MAP": output_files(name, "")[0], "TABLE": newest}
        elif name.endswith(CUBE) and _exists(folder, f"{name}.fits"):
            outputs = {"MAP": f"{name}.fits"}
        if entry.summary and outputs:
            inputs = (os.path.normpath(os.path.join(folder, path)) for path in entry.inputs)
            yield {
                **entry.summary,
                **outputs,
                "INPUT": "\t".join(inputs),
                "PATH": "\t".join(entry.inputs),
                "SCANS": entry.scans,
                "STATUS": "ok",
                "MESSAGE": " | ".join([*entry.map_warnings, *entry.table_warnings]),
            }


def _all_sources(folder: str, rows: list[Row], earlier_paths: list[str]) -> Table:
    """The tables end to end. The rows of one that is lost come from the last table of them all."""
    tables: dict[str, Table] = {}
    earlier: Table | None = None
    for row in rows:
        name = _image_file(row)
        try:
            tables[name] = read_sources(os.path.join(folder, os.path.basename(row["TABLE"])))
        except SkymapError as error:
            earlier = earlier or _first_readable(earlier_paths)
            if np.any(own := earlier["MAP"] == name):
                tables[name] = {key: column[own] for key, column in earlier.items()}
            else:
                warn(f"{name} is missing from all-sources; give its raw file again ({error})")
    # Nobody asked for spectral indices, so their absence is not worth a mail from every run.
    with collected_warnings():
        return join_tables(list(tables.values()), list(tables))


def _first_readable(paths: list[str]) -> Table:
    for path in paths:
        with suppress(SkymapError):
            return read_sources(path)
    return join_tables([], [])
