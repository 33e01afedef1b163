"""`skymap batch`: many observations, each to its own map and source table."""

import os
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, Any

import click

from skymap_cli.commands import options, phot
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.display import say, summarise
from skymap_cli.formats.protect import check_product
from skymap_cli.formats.streams import STANDARD, write_output
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.wording import counted
from skymap_cli.readers.reading import Reading

if TYPE_CHECKING:
    from skymap_cli.batch.job import Job, Outcome, Recipe
    from skymap_cli.stages.pipeline import Settings

_SUMMARY, _SOURCES = "summary.csv", "all-sources"
_FROM_PHOT = ("at", "find", "threshold", "aperture", "annulus", "method")


def _phot_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add those of `phot`'s own options that make sense for many maps."""
    borrowed = [param for param in phot.command.params if param.name in _FROM_PHOT]
    vars(function).setdefault("__click_params__", []).extend(reversed(borrowed))
    return function


@subcommand(
    "batch",
    [
        (
            "Map what is new or changed, and list all sources",
            "skymap batch raw/*.txt --find -o maps",
        ),
        (
            "An archive too large for a command line",
            "find raw -name '*.txt' | skymap batch -o maps",
        ),
        (
            "On a Dask cluster that shares these folders",
            "skymap batch --files-from list.txt --scheduler tcp://127.0.0.1:8786 -o maps",
        ),
    ],
)
@options.raw_inputs
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(readable=False),
    required=True,
    metavar="DIR",
    help=f"Write NAME.map.fits, NAME.phot.FORMAT, {_SOURCES}.FORMAT and {_SUMMARY} in this folder.",
)
@click.option(
    "--files-from",
    type=options.PATH,
    metavar="FILE",
    help="Read a list: an observation a line, with tabs between the files of one.  "
    "[default: standard input, if no RAW is named]",
)
@click.option(
    "-j",
    "--jobs",
    "processes",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Observations at a time on this machine; they share --threads.  [default: one a thread]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
@options.reduction
@_phot_options
@click.option(
    "--format",
    "form",
    type=click.Choice(["fits", "csv", "json"]),
    default="fits",
    show_default=True,
    help="The format of the source tables.",
)
def command(
    sources: tuple[str, ...],
    folder: str,
    files_from: str | None,
    processes: int | None,
    scheduler: str | None,
    reading: Reading,
    settings: "Settings",
    form: str,
    **photometry: Any,
) -> None:
    """Reduce many observations in parallel, each to its own map and source table.

    The outputs are those of `skymap all` and `skymap phot`. One whose input and settings have not
    changed is skipped, so the same command resumes a run that was killed. A bad file does not
    stop the others: it is reported, marked in the summary, and the exit status is 1.
    """
    if folder in ("", STANDARD):
        raise click.UsageError("-o must name a folder")
    photometry["annulus"] = phot.annulus_for(photometry["aperture"], photometry["annulus"])
    observations = _observations(sources, files_from)

    from skymap_cli.batch.job import Recipe
    from skymap_cli.batch.schedule import outcomes, plan
    from skymap_cli.formats.ledger import claim_folder
    from skymap_cli.formats.summary import encode_summary
    from skymap_cli.kernels.pool import available_cores
    from skymap_cli.stages.phot import Photometry

    recipe = Recipe(reading, settings, Photometry(**photometry), form)
    jobs = plan(observations, folder, recipe)
    meta = click.get_current_context().meta
    cores, progress = meta["threads"] or available_cores(), meta["progress"]
    summary, sources_path = (os.path.join(folder, n) for n in (_SUMMARY, f"{_SOURCES}.{form}"))
    done: dict[str, Outcome] = {}
    with claim_folder(folder), closing(outcomes(jobs, processes or cores, cores, scheduler)) as run:
        inputs = [*(path for job in jobs for path in job.inputs), files_from or ""]
        check_product(summary, inputs)
        check_product(sources_path, inputs)
        for job, outcome in run:
            done[job.name] = outcome
            _report(job, outcome)
            if progress:
                progress("observations", len(done), len(jobs))
        write_output(summary, encode_summary(_row(job, done[job.name]) for job in jobs))
        measured = [job for job in jobs if not done[job.name].error]
        write_output(sources_path, _all_sources(measured, recipe))

    failed = sum(bool(outcome.error) for outcome in done.values())
    skipped = sum(outcome.skipped for outcome in done.values())
    summarise(
        f"{len(jobs) - failed - skipped:,} reduced, {skipped:,} up to date, {failed:,} failed"
    )
    if failed:
        raise SkymapError(
            f"{failed:,} of {counted(len(jobs), 'observation')} failed; see {summary}"
        )


def _observations(sources: tuple[str, ...], files_from: str | None) -> list[tuple[str, ...]]:
    from skymap_cli.formats.summary import read_observation_list

    if STANDARD in sources:
        raise click.UsageError("batch takes raw data from files; for a list, use --files-from -")
    named: list[tuple[str, ...]] = [(path,) for path in sources]
    if named and files_from is None:
        return named
    if files_from in (None, STANDARD) and os.isatty(0):
        raise click.UsageError("no input: name some files, or pipe in a list of them")
    return named + read_observation_list(files_from or STANDARD)


def _report(job: "Job", outcome: "Outcome") -> None:
    # What was said when an output was made is not mailed again by every later run.
    for warning in () if outcome.skipped else outcome.warnings:
        say("batch", f"warning: {job.inputs[0]}: {warning}")
    if outcome.error:
        say("batch", f"error: {job.inputs[0]}: {outcome.error}")


def _all_sources(jobs: list["Job"], recipe: "Recipe") -> bytes:
    from skymap_cli.formats.sources import encode_sources, read_sources
    from skymap_cli.stages.phot import join_tables

    tables = [read_sources(job.outputs[1]) for job in jobs]
    names = [os.path.basename(job.outputs[0]) for job in jobs]
    return encode_sources(join_tables(tables, names), recipe.form, None, recipe.photometry.history)


def _row(job: "Job", outcome: "Outcome") -> dict[str, Any]:
    row = {"INPUT": "\t".join(job.inputs)}
    if outcome.error:
        return row | {"STATUS": "failed", "MESSAGE": outcome.error}
    row["MAP"], row["TABLE"] = map(os.path.basename, job.outputs)
    return row | {"STATUS": "ok", "MESSAGE": " | ".join(outcome.warnings)} | outcome.summary
