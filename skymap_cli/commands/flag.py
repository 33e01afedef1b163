"""`skymap flag`: leave samples out of the map, or take them back."""

from typing import Any

import click

from skymap_cli.commands import options
from skymap_cli.commands.options.values import Parsed
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.display import summarise
from skymap_cli.commands.shell.paths import check_paths, naming_inputs
from skymap_cli.formats.flag_rules import observation_ranges, read_flag_rules, time_ranges
from skymap_cli.formats.streams import write_output
from skymap_cli.formats.text import whole_ranges
from skymap_cli.model.wording import counted


@subcommand(
    "flag",
    [
        ("Drop four scans", "skymap flag --scans 3,7-9 crab.cal.fits -o flagged.fits"),
        (
            "Apply a rules file, as `skymap all --flag-rules` does",
            "skymap calibrate crab.raw.txt | skymap flag --rules crab.flags -o flagged.fits",
        ),
        ("Take it all back", "skymap flag --clear flagged.fits -o crab.cal.fits"),
    ],
)
@options.one_input
@click.option(
    "--scans",
    type=Parsed(whole_ranges),
    multiple=True,
    metavar="3,7-9",
    help="These scans, counted from 0 as in the column SCAN; repeatable.",
)
@click.option(
    "--time",
    "times",
    type=Parsed(time_ranges),
    multiple=True,
    metavar="START:END",
    help="These seconds of the column TIME, ends included; either may be left open; repeatable.",
)
@click.option(
    "--region",
    "regions",
    type=options.PATH,
    multiple=True,
    metavar="FILE",
    help="The samples inside the shapes of a DS9 region file; repeatable.",
)
@click.option(
    "--observation",
    "observations",
    type=Parsed(observation_ranges),
    multiple=True,
    metavar="N",
    help="This observation, counted from 1 as in `skymap info`; repeatable.",
)
@click.option(
    "--rules",
    type=click.Path(readable=False),
    multiple=True,
    metavar="FILE",
    help="A file with a rule on each line, such as `observation 2 scans 7`; repeatable.",
)
@click.option("--clear", is_flag=True, help="Take the flag off the samples chosen, or off all.")
@options.output
def command(
    source: str,
    regions: tuple[str, ...],
    rules: tuple[str, ...],
    clear: bool,
    output: str,
    **ranges: Any,
) -> None:
    """Leave out bad scans, times, places or observations.

    Options given together make one rule, which chooses the samples that meet them all. These get
    bit 32 of FLAG, which every later stage and rerun keeps. Flag straight after calibrate;
    `skymap info` lists the scans that stand out, and `skymap plot` shows what is flagged.
    """
    chosen: dict[str, Any] = {name: sum(given, ()) for name, given in ranges.items() if given}
    if not (chosen or regions or rules or clear):
        raise click.UsageError(
            "say what to flag: --scans, --time, --region, --observation or --rules; or --clear"
        )
    check_paths([source, *regions, *rules], output)

    from skymap_cli.formats.regions import read_regions
    from skymap_cli.formats.samples import read_samples, samples_file
    from skymap_cli.model.rules import FlagRule
    from skymap_cli.model.samples import Flag
    from skymap_cli.stages.flag import flag_samples

    found = [rule for path in rules for rule in read_flag_rules(path)]
    if chosen or regions:
        found.append(FlagRule(regions=sum(map(read_regions, regions), ()), **chosen))
    samples = read_samples(source)
    with naming_inputs([source]):
        # An empty rules file chooses nothing, and so clears nothing.
        samples = flag_samples(samples, found, clear and bool(found or not rules))
    write_output(output, samples_file(samples))
    count = (samples["FLAG"] & Flag.USER != 0).sum()
    summarise(f"{count:,} of {counted(len(samples), 'sample')} flagged")
