"""The options that describe a scene to `simulate`."""

import re
from typing import Any, NamedTuple

import click

from skymap_cli.commands.options.grouping import together
from skymap_cli.commands.options.values import Number, positive
from skymap_cli.model.errors import SkymapError

_CONTAMINANTS = ("drift", "long", "short", "sky", "elevation")
_RA, _DEC = Number(0, 360), Number(-90, 90)
_SIGNAL = Number(0, 1e6)
_WIDTH = Number(0.1, 1e3)


class _Numbers(click.ParamType):  # type: ignore[type-arg]
    """Numbers joined by commas, of which the first `required` must be there."""

    def __init__(self, name: str, required: int, *parts: Number) -> None:
        self.name, self.required, self.parts = name, required, parts

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float, ...]:
        words = str(value).split(",")
        if not self.required <= len(words) <= len(self.parts):
            self.fail(f"must be {self.name}, not {value!r}", param, ctx)
        return tuple(
            p.convert(word, param, ctx) for p, word in zip(self.parts, words, strict=False)
        )


class _Placed(_Numbers):
    """Numbers that start with a position, in degrees or as h:m:s,d:m:s."""

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float, ...]:
        words = str(value).split(",")
        if re.search("[:hd]", place := ",".join(words[:2])):
            from skymap_cli.formats.positions import parse_position

            try:
                position = parse_position(place)
            except SkymapError as error:
                self.fail(str(error), param, ctx)
            value = ",".join([str(position.ra), str(position.dec), *words[2:]])
        return super().convert(value, param, ctx)


class Janskys(NamedTuple):
    """A source's peak that was given in Jy/beam, and not in diode units."""

    value: float


class _Peak(Number):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        word = str(value).lower()
        for unit, janskys in (("mjy", 1e-3), ("jy", 1.0)):
            if word.endswith(unit):
                return Janskys(janskys * super().convert(word.removesuffix(unit), param, ctx))
        return super().convert(value, param, ctx)


class _Contaminants(click.ParamType):  # type: ignore[type-arg]
    name = "LIST"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, ...]:
        if value in ("all", "none"):
            return _CONTAMINANTS if value == "all" else ()
        choice = click.Choice(_CONTAMINANTS)
        return tuple(choice.convert(word.strip(), param, ctx) for word in str(value).split(","))


class _Amplitude(click.ParamType):  # type: ignore[type-arg]
    name = "NAME=X"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, float]:
        name, equals, height = str(value).partition("=")
        if not equals:
            self.fail(f"must be like drift=0.02, not {value!r}", param, ctx)
        contaminant = click.Choice(_CONTAMINANTS).convert(name, param, ctx)
        return contaminant, _SIGNAL.convert(height, param, ctx)


def _option(flag: str, kind: Any, default: Any, metavar: str | None, text: str) -> Any:
    return click.option(
        flag, type=kind, default=default, show_default=True, metavar=metavar, help=text
    )


def _sky(flag: str, form: str, text: str, *more: Number) -> Any:
    """A repeatable option for something at a J2000 position, with its peak."""
    kind = _Placed(f"RA,DEC,PEAK{form}", 3, _RA, _DEC, _Peak(0, 1e6), *more)
    return click.option(flag, type=kind, multiple=True, help=text)


_SCANS = together(
    _option(
        "--pattern",
        click.Choice(["raster", "decraster", "nodding", "daisy", "spiral", "cross"]),
        "raster",
        None,
        "A raster scans in RA or longitude, and a decraster in Dec or latitude.",
    ),
    _option(
        "--centre",
        _Placed("RA,DEC", 2, _RA, _DEC),
        "215,12.4",
        None,
        "The middle of the map. This and every other position is J2000, in degrees or h:m:s,d:m:s.",
    ),
    _option(
        "--frame",
        click.Choice(["equatorial", "galactic"]),
        "equatorial",
        None,
        "The coordinates in which the dish scans.",
    ),
    _option("--size", positive(1e4), 12.0, "BEAMS", "The side or diameter of the map."),
    _option("--spacing", Number(1e-3, 10), 0.2, "BEAMS", "The step between samples and scans."),
    _option("--petals", click.IntRange(3, 1000), 20, "N", "The number of a daisy's petals."),
    _option("--arms", click.IntRange(2, 1000), 2, "N", "The number of scans in a cross."),
    _option("--interval", Number(1e-3, 600), 0.1, "S", "The time between samples."),
    _option(
        "--start",
        click.DateTime(["%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%Y-%m-%d"]),
        "2023-02-25T08:20:00",
        "DATE",
        "The time of the first sample, in UTC.",
    ),
    _option(
        "--hour-angle",
        Number(-12, 12),
        None,
        "HOURS",
        "Wait after --start until the centre has this hour angle; it is negative while it rises.",
    ),
    click.option(
        "--slews", is_flag=True, help="Start and end on the centre, and record the slews."
    ),
)
_DISH = together(
    _option("--dish", Number(0.1, 1e3), 20.0, "METRES", "The diameter of the dish."),
    _option("--frequency", Number(100, 1e5), 1395.0, "MHZ", "It sets the beam, as 1.22 λ/D."),
    _option(
        "--beam-shape",
        click.Choice(["gauss", "cos2", "airy"]),
        "gauss",
        None,
        "A Gaussian, a squared cosine, or an Airy pattern with its rings.",
    ),
    _option("--beam-width", Number(0.1, 10), 1.0, "BEAMS", "The true FWHM of the beam."),
    _option(
        "--beam-stretch",
        _Numbers("EAST,NORTH", 2, Number(0.1, 10), Number(0.1, 10)),
        "1,1",
        None,
        "Widen every --source by these factors along the two axes.",
    ),
    _option("--noise", _SIGNAL, 0.001, "X", "The noise of one sample, averaged over the channels."),
    _option(
        "--tsys",
        positive(1e6),
        None,
        "K",
        "Take the noise from this system temperature, by the radiometer equation.",
    ),
    _option("--bandwidth", positive(1e5), 80.0, "MHZ", "The bandwidth that goes with --tsys."),
    _option(
        "--efficiency",
        Number(0.01, 1),
        0.6,
        "X",
        "The share of the dish's area that collects, which ties janskys to kelvins.",
    ),
)
_SKY = together(
    _sky(
        "--source",
        "[,WIDTH]",
        "Add a source that is WIDTH times as wide as the beam; repeatable. PEAK is in diode units, "
        "or like 2Jy or 30mJy.  [default: up to ten, with peaks from 1 to 0.01]",
        _WIDTH,
    ),
    click.option("--no-sources", is_flag=True, help="Leave out the default sources."),
    _sky(
        "--ridge",
        "[,WIDTH[,ANGLE]]",
        "Add a band like the Galactic plane, WIDTH beams wide (4) and running ANGLE degrees east "
        "of north (90); repeatable.",
        _WIDTH,
        Number(-360, 360),
    ),
    _sky("--disc", "[,DIAMETER]", "Add an even disc, DIAMETER beams wide (9); repeatable.", _WIDTH),
    _option("--cirrus", _SIGNAL, 0.0, "X", "Add a random sky of this RMS, 1 to 24 beams in scale."),
    _option("--cirrus-index", Number(-8, 2), -3.0, "X", "The slope of its power spectrum."),
)
_WEATHER = together(
    _option(
        "--contaminants",
        _Contaminants(),
        "all",
        None,
        "Choose all, none, or some of drift,long,short,sky,elevation: slow drift, long and short "
        "interference, smooth sky, and a gradient like that of the ground.",
    ),
    click.option(
        "--amplitude",
        type=_Amplitude(),
        multiple=True,
        help="The height that a contaminant reaches; repeatable.  "
        "[default: drift=0.012, long=0.4, short=0.5, sky=0.1, elevation=0.15]",
    ),
    _option("--air", _SIGNAL, 0.0, "X", "The air's signal at the zenith; it follows the airmass."),
    _option("--scan-levels", _SIGNAL, 0.0, "X", "The RMS of a level that is new in every scan."),
    _option(
        "--pink-noise", Number(0, 1e4), 0.0, "X", "The RMS of 1/f noise, over the white noise."
    ),
    _option(
        "--slow-periods",
        _Numbers("BEAMS,...", 1, *[Number(0.1, 1e6)] * 100),
        "12,23,43",
        None,
        "The periods of the sines that make up drift and long interference.",
    ),
    click.option(
        "--rephase-drift",
        is_flag=True,
        help="Give the drift new phases in every scan of a raster or nodding.",
    ),
    click.option(
        "--bursts",
        type=click.IntRange(0, 100_000),
        metavar="N",
        help="The number of bursts of short interference.  "
        "[default: one for every 240 beams of path, and at least 5]",
    ),
    _option(
        "--long-rfi-scans", Number(0.1, 1e4), 1.0, "N", "The scans that long interference lasts."
    ),
)
_FAULTS = together(
    _option("--delay", Number(-3600, 3600), 0.0, "S", "Let the signal lag the position by this."),
    _option(
        "--gain-drift", Number(-0.9, 10), 0.01, "X", "The gain's fractional change over the map."
    ),
    _option("--gain-flicker", Number(0, 1), 0.0, "X", "The fractional RMS of a sample's gain."),
    _option("--low-scan", Number(0, 10), 1.0, "X", "The gain of one scan across the first source."),
    _option(
        "--pointing-offset",
        _Numbers("EAST,NORTH", 2, Number(-100, 100), Number(-100, 100)),
        "0,0",
        None,
        "Let the sky appear so many beams from its true place.",
    ),
    _option(
        "--pointing-error", Number(0, 5), 0.0, "BEAMS", "Each sample's RMS error in each axis."
    ),
    _option("--scan-pointing-error", Number(0, 5), 0.0, "BEAMS", "The same for each whole scan."),
)
_SEEDS = together(
    _option("--seed", click.IntRange(min=0), 0, "N", "The same seed gives the same file."),
    click.option(
        "--sky-seed",
        type=click.IntRange(min=0),
        metavar="N",
        help="Give the sky a seed of its own, to observe one field again.  [default: --seed]",
    ),
)
scene_options = together(_SCANS, _DISH, _SKY, _WEATHER, _FAULTS, _SEEDS)
"""Every field of `model.scene.Scene`."""
