"""`skymap batch`: many observations, each to its own map and source table."""

import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from skymap_cli.commands import options, phot
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.display import say, summarise
from skymap_cli.formats.streams import STANDARD
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.wording import counted
from skymap_cli.readers.reading import Reading

if TYPE_CHECKING:
    from skymap_cli.stages.pipeline import Settings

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
    help="Write NAME.map.fits, NAME.phot.FORMAT, all-sources.FORMAT and summary.csv here.",
)
@click.option(
    "--files-from",
    type=options.PATH,
    metavar="FILE",
    help="Read the observations from a list that has one on each line, with tabs between "
    "files that belong in one map.  "
    "[default: standard input, if no RAW is named]",
)
@click.option(
    "-j",
    "--jobs",
    "processes",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Reduce this many observations at a time; they share --threads.  "
    "[default: one for each thread]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
@options.reduction
@_phot_options
@click.option(
    "--region",
    "region_file",  # The name of phot's own would make one setting of every command's --region.
    type=options.PATH,
    metavar="FILE",
    help="Sum each map inside each shape of a DS9 region file; best with --restore.",
)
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
    region_file: str | None,
    form: str,
    **photometry: Any,
) -> None:
    """Reduce many observations in parallel, each to its own map and source table.

    The outputs are those of `skymap all` and `skymap phot`. One whose input and settings have not
    changed is skipped, so the same command resumes a run that was killed. A bad file does not
    stop the others: it is reported, marked in the summary, and the exit status is 1.

    The summary and the table of all sources also keep what earlier runs left in the folder. The
    summary's QUALITY says which nights to doubt. A GBT project gives a map for each of its
    mapping procedures. With --line, each observation gives NAME.cube.fits and no source table.
    """
    if folder in ("", STANDARD):
        raise click.UsageError("-o must name a folder")
    for name in (*_FROM_PHOT, "region_file") if settings.line else ():
        if click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE:
            flag = name.removesuffix("_file")
            raise click.UsageError(f"--{flag} measures maps, and --line makes cubes; leave one out")
    photometry["annulus"] = phot.annulus_for(photometry["aperture"], photometry["annulus"])
    observations = _observations(sources, files_from)

    from skymap_cli.batch.gather import gathered_paths
    from skymap_cli.batch.job import Recipe
    from skymap_cli.batch.run import run
    from skymap_cli.formats.regions import read_regions
    from skymap_cli.stages.phot import Photometry

    regions = read_regions(region_file) if region_file else ()
    recipe = Recipe(reading, settings, Photometry(**photometry, regions=regions), form)
    done = run(
        observations, folder, recipe, partial(say, "batch"), processes, scheduler, files_from
    )

    failed = sum(bool(outcome.error) for outcome in done)
    skipped = sum(outcome.skipped for outcome in done)
    summarise(
        f"{len(done) - failed - skipped:,} reduced, {skipped:,} up to date, {failed:,} failed"
    )
    if failed:
        summary = gathered_paths(folder, form)[0]
        raise SkymapError(
            f"{failed:,} of {counted(len(done), 'observation')} failed; see {summary}"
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
