"""The options that describe a scene to `simulate`."""

from typing import Any

import click

from skymap_cli.commands.options.grouping import together
from skymap_cli.commands.options.values import Number, positive

_CONTAMINANTS = ("drift", "long", "short", "sky", "elevation")
_RA, _DEC = Number(0, 360), Number(-90, 90)
_SIGNAL = Number(0, 1e6)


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


scene_options = together(
    _option(
        "--pattern",
        click.Choice(["raster", "decraster", "nodding", "daisy", "spiral"]),
        "raster",
        None,
        "A raster scans in RA or longitude, a decraster in Dec or latitude.",
    ),
    _option("--centre", _Numbers("RA,DEC", 2, _RA, _DEC), "215,12.4", None, "J2000 degrees."),
    _option(
        "--frame",
        click.Choice(["equatorial", "galactic"]),
        "equatorial",
        None,
        "The coordinates in which the dish scans.",
    ),
    _option("--size", positive(1e4), 12.0, "BEAMS", "The side or diameter of the map."),
    _option("--spacing", Number(1e-3, 10), 0.2, "BEAMS", "Between samples, and between scans."),
    _option("--petals", click.IntRange(3, 1000), 20, "N", "Of a daisy."),
    _option("--frequency", Number(100, 1e5), 1395.0, "MHZ", "Sets the beam, 1.22 λ/D for 20 m."),
    _option("--beam-shape", click.Choice(["gauss", "cos2", "airy"]), "gauss", None, "Figure 31."),
    _option("--beam-width", Number(0.1, 10), 1.0, "BEAMS", "The true FWHM of the beam."),
    click.option(
        "--source",
        type=_Numbers("RA,DEC,PEAK[,WIDTH]", 3, _RA, _DEC, _SIGNAL, Number(0.1, 1e3)),
        multiple=True,
        help="A source, WIDTH times as wide as the beam; repeatable.  "
        "[default: as many of Table 3's ten as fit, with peaks from 1 to 0.01]",
    ),
    click.option("--no-sources", is_flag=True, help="Leave the sky without sources."),
    _option("--noise", _SIGNAL, 0.001, "X", "Of one sample, in the average of the channels."),
    _option(
        "--contaminants",
        _Contaminants(),
        "all",
        None,
        f"all, none, or some of {','.join(_CONTAMINANTS)}.",
    ),
    click.option(
        "--amplitude",
        type=_Amplitude(),
        multiple=True,
        help="The height that a contaminant reaches; repeatable.  "
        "[default: drift=0.012, long=0.4, short=0.5, sky=0.1, elevation=0.15]",
    ),
    _option(
        "--slow-periods",
        _Numbers("BEAMS,...", 1, *[Number(0.1, 1e6)] * 100),
        "12,23,43",
        None,
        "Of the sines that make up drift and long RFI.",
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
        help="Of short RFI.  [default: one for every 240 beams of path, and at least 5]",
    ),
    _option("--long-rfi-scans", Number(0.1, 1e4), 1.0, "N", "How many scans a spell lasts (FWHM)."),
    _option("--delay", Number(-3600, 3600), 0.0, "S", "By which the signal lags the position."),
    _option("--gain-drift", Number(-0.9, 10), 0.01, "X", "The gain's fractional change."),
    _option(
        "--start",
        click.DateTime(["%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%Y-%m-%d"]),
        "2023-02-25T08:20:00",
        "DATE",
        "UTC.",
    ),
    _option("--interval", Number(1e-3, 600), 0.1, "S", "The time between samples."),
    _option("--seed", click.IntRange(min=0), 0, "N", "The same seed gives the same file."),
    click.option(
        "--sky-seed",
        type=click.IntRange(min=0),
        metavar="N",
        help="Seed the sources and the large-scale sky apart, to observe one field again.",
    ),
    _option("--pointing-error", Number(0, 5), 0.0, "BEAMS", "RMS in each axis, sample by sample."),
    _option("--scan-pointing-error", Number(0, 5), 0.0, "BEAMS", "The same, scan by scan."),
    _option("--gain-flicker", Number(0, 1), 0.0, "X", "The fractional RMS of a sample's gain."),
    _option("--pink-noise", Number(0, 1e4), 0.0, "X", "The RMS of 1/f noise, over --noise."),
    _option("--low-scan", Number(0, 10), 1.0, "X", "The gain of one scan across the first source."),
    click.option(
        "--slews", is_flag=True, help="Start and end on the centre, and record the slews."
    ),
)
"""Every field of `model.scene.Scene`."""
