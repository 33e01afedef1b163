"""The stages that take samples, one at a time."""

from collections.abc import Sequence

from skymap_cli.library.commands import like
from skymap_cli.library.inputs import listed, regions_in, rules_in, samples_in
from skymap_cli.library.options import Options, switch
from skymap_cli.library.types import (
    AnySamples,
    MapOrCube,
    Number,
    Path,
    Regions,
    Values,
)
from skymap_cli.model.errors import warn
from skymap_cli.model.rules import FlagRule
from skymap_cli.model.samples import Samples
from skymap_cli.stages import bgsub, delay, flag, rfisub, surface
from skymap_cli.stages.combine import append as appending

_JOINT = ("scale", "trim", "comoving", "match_levels")


def _samples(options: Options, before: str = "") -> Samples:
    """The argument `samples` as one table, rewound to `before` a stage that appends its inputs."""
    parts = samples_in(options.given.get("samples"), "samples")
    if len(parts) > 1:
        parts = [part.before(before) if before else part for part in parts]
        parts = [appending.append(parts, one_field=not options.get("comoving"))]
    options.beam = lambda: parts[0].beam
    return parts[0]


def append(
    parts: AnySamples, *, one_field: bool = True, flag_rules: Path | Sequence[FlagRule] = ()
) -> Samples:
    """Join samples in one table, in which each observation keeps its own settings.

    Parameters
    ----------
    parts : sequence of Samples, SkyMap or paths
        Samples that have been through the same stages.
    one_field : bool, optional
        False lets the fields lie far apart, as those of a moving object do.
    flag_rules : path or sequence of FlagRule, optional
        Rules to apply first, so that an observation which they flag whole has no say.

    Returns
    -------
    Samples

    Examples
    --------
    >>> nights = [sm.calibrate(sm.simulate(size=6, seed=n, sky_seed=0)[0]) for n in (1, 2)]
    >>> len(sm.append(nights).observations)
    2
    """
    rules = rules_in(flag_rules, "flag_rules")
    one_field = switch(one_field, "one_field")
    return appending.append(samples_in(parts, "parts"), one_field=one_field, flag_rules=rules)


@like("flag")
def flag_samples(
    samples: AnySamples,
    rules: Path | FlagRule | Sequence[Path | FlagRule] = (),
    clear: bool = False,
    *,
    scans: Values | None = None,
    time: Values | None = None,
    region: Regions | None = None,
    observation: Values | None = None,
    threads: int | None = None,
) -> Samples:
    """Leave out scans, times, places or observations, as `skymap flag` does.

    `scans`, `time`, `region` and `observation` together make one rule, which chooses the samples
    that meet them all. In `scans` and `observation`, a pair inside a list is a range.

    Parameters
    ----------
    samples : Samples, SkyMap or path
        Samples from any stage.
    rules : path, FlagRule or a sequence of them, optional
        Further rules, each of which chooses samples by itself.

    Returns
    -------
    Samples
        The chosen samples have `Flag.USER`, which every later stage keeps.

    Examples
    --------
    >>> flagged = sm.flag_samples(sm.calibrate("night.raw.txt"), scans="3,7-9")
    >>> sorted(set(flagged["SCAN"][flagged["FLAG"] & sm.Flag.USER != 0].tolist()))
    [3, 7, 8, 9]
    """
    options = Options("flag", locals())
    found = list(rules_in(rules, "rules"))
    shapes = regions_in(options.get("region", ()), "region")
    rule = FlagRule(
        options.get("scans", ()), options.get("time", ()), shapes, options.get("observation", ())
    )
    if rule != FlagRule():
        found.append(rule)
    # An empty rules file or list of scans chooses nothing, and so clears nothing.
    chose = listed(rules) or options.named("scans", "time", "region", "observation")
    clear = options.get("clear") and bool(found or not chose)
    return flag.flag_samples(_samples(options), found, clear)


@like("bgsub")
def subtract_background(
    samples: AnySamples,
    scale: Number | None = None,
    order: int | str | None = None,
    *,
    threads: int | None = None,
) -> Samples:
    """Subtract drift and other slow structure along the scans, as `skymap bgsub` does.

    Parameters
    ----------
    samples : Samples, SkyMap or path
        Samples from any stage. The work of this stage and of later ones is undone first.

    Returns
    -------
    Samples
        With the columns `BACKGROUND` and `NOISE1D`.

    Examples
    --------
    >>> sm.subtract_background("map.fits", scale=8).observations[0].bg_scale
    8.0
    """
    options = Options("bgsub", locals())
    return bgsub.subtract_background(_samples(options, "bgsub"), **options.named("scale", "order"))


@like("delay")
def correct_delay(
    samples: AnySamples, seconds: Number | None = None, *, threads: int | None = None
) -> Samples:
    """Measure the delay between signal and position and correct it, as `skymap delay` does.

    Parameters
    ----------
    samples : Samples, SkyMap or path
        Samples from any stage. The work of this stage and of later ones is undone first.

    Returns
    -------
    Samples
        With corrected positions. An observation with no source to measure on keeps its own.

    Examples
    --------
    >>> sm.correct_delay("map.fits", seconds=50 * u.ms).observations[0].delay
    0.05
    """
    options = Options("delay", locals())
    return delay.correct_delay(_samples(options, "delay"), options.get("seconds"))


@like("rfisub")
def subtract_rfi(
    samples: AnySamples,
    scale: Number | None = None,
    *,
    trim: Number | None = None,
    comoving: bool | None = None,
    match_levels: bool | None = None,
    fast: bool | None = None,
    threads: int | None = None,
) -> Samples:
    """Remove interference and all else that is narrower than the beam, as `skymap rfisub` does.

    Parameters
    ----------
    samples : Samples, SkyMap, path or a sequence of them
        Samples whose background has been subtracted. Several are cleaned together.

    Returns
    -------
    Samples
        Their signal is a model of the sky. A sample that no local model keeps is `Flag.EXCISED`.

    Examples
    --------
    >>> sm.subtract_rfi("map.fits", scale="1/2").observations[0].rfi_scale
    0.5
    """
    options = Options("rfisub", locals())
    return rfisub.subtract_rfi(_samples(options, "rfisub"), **options.named(*_JOINT, "fast"))


@like("restore")
def restore(
    samples: AnySamples,
    scale: Number | None = None,
    *,
    trim: Number | None = None,
    comoving: bool | None = None,
    match_levels: bool | None = None,
    wide: bool | None = None,
    threads: int | None = None,
) -> Samples:
    """Remove baselines and interference but keep faint and extended flux, as `skymap restore` does.

    Parameters
    ----------
    samples : Samples, SkyMap, path or a sequence of them
        Samples whose background has been subtracted. Several are fitted together.

    Returns
    -------
    Samples
        The calibrated samples less their baselines, with interference flagged `Flag.EXCISED`.

    Examples
    --------
    >>> sm.restore("map.fits").restored
    True
    """
    options = Options("restore", locals())
    from skymap_cli.stages import restore as restoring

    return restoring.restore(_samples(options, "restore"), **options.named(*_JOINT, "wide"))


@like("baseline")
def subtract_baseline(
    samples: AnySamples,
    *,
    window: Values | None = None,
    order: int | str | None = None,
    threads: int | None = None,
) -> Samples:
    """Remove each spectrum's baseline and flag its interference, as `skymap baseline` does.

    Parameters
    ----------
    samples : Samples or path
        Samples with spectra, from `calibrate` with a line.

    Returns
    -------
    Samples
        The same samples, whose spectra have lost their continuum, baseline and shared ripple.

    Examples
    --------
    >>> flat = sm.subtract_baseline(sm.calibrate("hi.fits", line="HI"), order=2)
    >>> flat.spectra[0].baseline.order
    2
    """
    options = Options("baseline", locals())
    from skymap_cli.stages import baseline

    return baseline.subtract_baseline(_samples(options), **options.named("window", "order"))


@like("surface")
def model_surface(
    samples: AnySamples,
    *,
    min_scale: Number | None = None,
    pixel: Number | None = None,
    prior: bool | None = None,
    frame: str | None = None,
    projection: str | None = None,
    trim: Number | None = None,
    fast: bool | None = None,
    threads: int | None = None,
) -> MapOrCube:
    """Model the samples on a grid of pixels without blurring them, as `skymap surface` does.

    Parameters
    ----------
    samples : Samples, SkyMap, path or a sequence of them
        Samples from any stage. Several are appended.

    Returns
    -------
    SkyMap or Cube
        A cube if the samples have spectra. A cube, and a map of restored samples, has `noise`.

    Examples
    --------
    >>> sm.model_surface("map.fits", pixel=0.25, frame="galactic").grid.frame
    'galactic'
    """
    options = Options("surface", locals())
    found = _samples(options)
    chosen = options.named("min_scale", "pixel", "frame", "projection", "trim")
    if not found.spectra:
        return surface.model_surface(found, **chosen, **options.named("prior", "fast"))
    for name in filter(options.get, ("prior", "fast")):
        warn(f"--{name} is ignored for a cube: it is for the continuum")
    return surface.model_cube(found, **chosen)
