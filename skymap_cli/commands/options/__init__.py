"""Each option that several commands share, declared once."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from skymap_cli.commands.options import lines
from skymap_cli.commands.options.grouping import F, together
from skymap_cli.commands.options.raw import calibration_options, frame
from skymap_cli.commands.options.values import Number, positive

# Paths are not checked by click, which would call a missing file bad usage.
PATH = click.Path(allow_dash=True, readable=False)

output = click.option(
    "-o", "--output", type=PATH, default="-", help="Write here.  [default: standard output]"
)
one_input = click.argument("source", metavar="[IN]", type=PATH, default="-")
several_inputs = click.argument("sources", metavar="[IN]...", type=PATH, nargs=-1)
raw_inputs = click.argument("sources", metavar="[RAW]...", type=PATH, nargs=-1)


def bg_scale(flag: str) -> Callable[[F], F]:
    """The background scale, which `bgsub` and `all` name differently."""
    return click.option(
        flag,
        "bg_scale",
        type=positive(1e4),
        metavar="BEAMS",
        help="Remove structure longer than this along a scan.  [default: by telescope, often 6]",
    )


order = click.option(
    "--order",
    type=click.IntRange(1, 2),
    metavar="N",
    help="Linear (1) or quadratic (2) local background models.  [default: 2; 1 at scales under 4]",
)


def delay(flag: str) -> Callable[[F], F]:
    """The imposed delay, which `delay` and `all` name differently."""
    return click.option(
        flag,
        "delay",
        type=Number(-3600, 3600),
        metavar="S",
        help="Impose this delay; positive if the signal lags the position.  [default: measure it]",
    )


def rfi_scale(flag: str) -> Callable[[F], F]:
    """The RFI scale, which `rfisub` and `all` name differently."""
    return click.option(
        flag,
        "rfi_scale",
        type=Number(1e-6, 10),
        metavar="BEAMS",
        help="Remove structure narrower than this.  "
        "[default: by telescope, 0.7 to 1.1; half of it for a very bright source]",
    )


trim = click.option(
    "--trim",
    type=Number(0, 1e4),
    default=0.0,
    metavar="BEAMS",
    help="Leave out this much at each end of the scans; 2 suits maps that only partly overlap.",
)
comoving = click.option(
    "--comoving",
    is_flag=True,
    help="Follow a moving object: lay the middle of each observation on that of the first.",
)
match_levels = click.option(
    "--match-levels",
    is_flag=True,
    help="Scale each observation to the first, by the sources that they share.",
)
wide = click.option(
    "--wide",
    is_flag=True,
    help="Restore a sky with no blank part, such as the Milky Way, or the Sun in a small field.",
)
fast = click.option(
    "--fast",
    is_flag=True,
    help="Save time by not measuring how pixels are correlated, which aperture errors and "
    "`stack` need.",
)

surface = together(
    click.option(
        "--min-scale",
        type=Number(0, 1),
        metavar="BEAMS",
        help="The least width of the weighting function: 1/3 is sharpest, 2/3 smoother.  "
        "[default: 2/3 after rfisub and for a cube, else 0]",
    ),
    click.option(
        "--pixel",
        type=Number(1e-9, 10),
        metavar="BEAMS",
        help="The pixel size.  [default: 0.05, or 0.25 for a cube]",
    ),
    click.option(
        "--prior/--no-prior",
        default=None,
        help="Damp negative pixels with the noise-level prior.  [default: only after rfisub]",
    ),
    frame,
    click.option(
        "--projection",
        type=click.Choice(["SFL", "TAN"], case_sensitive=False),
        help="Sinusoidal, or tangent at the field's centre, as mosaicking programs expect.  "
        "[default: sfl, or tan near a pole]",
    ),
)

_stages = together(
    bg_scale("--bg-scale"),
    click.option(
        "--order",
        type=click.IntRange(0, 9),
        metavar="N",
        help="Linear (1) or quadratic (2) background models; with --line, the order of each "
        "spectrum's baseline.  [default: as in bgsub and baseline]",
    ),
    lines.window,
    delay("--delay"),
    rfi_scale("--rfi-scale"),
    trim,
    comoving,
    match_levels,
    surface,
    fast,
    click.option(
        "--restore",
        is_flag=True,
        help="Run `restore` in place of rfisub: a noisier map that keeps faint and extended flux.",
    ),
    wide,
    click.option(
        "--flag-rules",
        type=click.Path(readable=False),
        metavar="FILE",
        help="Leave out the samples that these rules choose, as `skymap flag --rules` does.",
    ),
)


def reduction(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options of every stage, and hand the function `reading` and `settings`."""

    @wraps(function)
    def gathered(*args: Any, **options: Any) -> None:
        from dataclasses import fields

        from skymap_cli.stages.pipeline import Settings

        if options["line"] is None and options["order"] not in (None, 1, 2):
            raise click.BadParameter("must be 1 or 2 without --line", param_hint="'--order'")
        rules, options["flag_rules"] = options["flag_rules"], ()
        if rules is not None:
            from skymap_cli.formats.flag_rules import read_flag_rules

            options["flag_rules"] = read_flag_rules(rules)
        settings = Settings(**{each.name: options.pop(each.name) for each in fields(Settings)})
        function(*args, settings=settings, **options)

    return calibration_options(lines.line_options()(_stages(gathered)))
