"""Observations of a known sky: `simulate`."""

from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import date as Date
from typing import Any

from numpy.typing import ArrayLike

from skymap_cli.commands.shell.scenes import line_defaults, placed
from skymap_cli.formats.cubes import encode_cube
from skymap_cli.formats.gb20m_export import export_text
from skymap_cli.formats.gb20m_sdfits import export_sdfits
from skymap_cli.formats.protect import check_product
from skymap_cli.formats.streams import check_output, write_output
from skymap_cli.formats.truth import truth_json
from skymap_cli.library.commands import like
from skymap_cli.library.inputs import path_of
from skymap_cli.library.options import Options, is_several, place, repeats
from skymap_cli.library.types import (
    Number,
    Path,
    Places,
    Quantity,
    SkyCoord,
    Values,
)
from skymap_cli.model.arrays import Floats
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.lines import Line
from skymap_cli.model.quantities import in_unit
from skymap_cli.model.raw import RawObservation
from skymap_cli.model.scene import Disc, Ridge, Scene, Source, Truth
from skymap_cli.stages import simulate as stage

_SKY = {"source": Source, "ridge": Ridge, "disc": Disc}


@like("simulate")
def simulate(
    scene: Scene | None = None,
    *,
    pattern: str | None = None,
    centre: Places | None = None,
    frame: str | None = None,
    size: Number | None = None,
    spacing: Number | None = None,
    petals: int | str | None = None,
    arms: int | str | None = None,
    interval: Number | None = None,
    start: str | Date | None = None,
    hour_angle: Number | None = None,
    slews: bool | None = None,
    dish: Number | None = None,
    frequency: Number | None = None,
    beam_shape: str | None = None,
    beam_width: Number | None = None,
    beam_stretch: Values | None = None,
    noise: Number | None = None,
    tsys: Number | None = None,
    bandwidth: Number | None = None,
    efficiency: Number | None = None,
    source: Source | Values | None = None,
    no_sources: bool | None = None,
    ridge: Ridge | Values | None = None,
    disc: Disc | Values | None = None,
    cirrus: Number | None = None,
    cirrus_index: Number | None = None,
    contaminants: Values | None = None,
    amplitude: Values | None = None,
    air: Number | None = None,
    scan_levels: Number | None = None,
    pink_noise: Number | None = None,
    slow_periods: Values | None = None,
    rephase_drift: bool | None = None,
    bursts: int | str | None = None,
    long_rfi_scans: Number | None = None,
    delay: Number | None = None,
    gain_drift: Number | None = None,
    gain_flicker: Number | None = None,
    low_scan: Number | None = None,
    pointing_offset: Values | None = None,
    pointing_error: Number | None = None,
    scan_pointing_error: Number | None = None,
    seed: int | str | None = None,
    sky_seed: int | str | None = None,
    line: Number | Line | None = None,
    spectral_channels: int | str | None = None,
    truth: Path | None = None,
    threads: int | None = None,
    output: Path | None = None,
    ra: Number | None = None,
    dec: Number | None = None,
    sources: Sequence[Source] | None = None,
    ridges: Sequence[Ridge] | None = None,
    discs: Sequence[Disc] | None = None,
    amplitudes: Values | None = None,
) -> tuple[RawObservation | Any, Truth | Any]:
    """Make a raw observation of a known sky, as `skymap simulate` does.

    Each part of the scene has a random stream of its own, so two runs with one seed differ by
    exactly what their scenes differ by. Signals are in units of the diode, which is 9.5 K.

    Parameters
    ----------
    scene : Scene, optional
        The options as one object. A keyword takes the place of its field.
    output : path, optional
        Also write the observation here, as the telescope would.
    truth : path, optional
        Also write the truth here, as JSON, or as a cube with a `line`.
    ra : float or Angle, optional
        The right ascension of `centre`, in J2000 degrees.
    dec : float or Angle, optional
        Its declination.
    sources : sequence of Source, optional
        The name of `source` in a `Scene`.
    ridges : sequence of Ridge, optional
        The name of `ridge` in a `Scene`.
    discs : sequence of Disc, optional
        The name of `disc` in a `Scene`.
    amplitudes : dict, optional
        The name of `amplitude` in a `Scene`.

    Returns
    -------
    raw : RawObservation or RawSpectra
        What the dish records, in counts; spectra if there is a `line`.
    truth : Truth or Cube
        What went into it, and the errors to expect; the true cube if there is a `line`.

    Examples
    --------
    >>> raw, truth = sm.simulate(size=6, source=(215, 12.4, 0.3), contaminants="drift")
    >>> truth.sources
    (Source(ra=215.0, dec=12.4, peak=0.3, width=1.0),)
    """
    options = Options("simulate", locals())
    for name in (*_SKY, "amplitude"):
        if f"{name}s" in options.given:
            options.given.setdefault(name, options.given.pop(f"{name}s"))
    if not isinstance(scene, Scene | None):
        raise TypeError(f"scene must be a Scene, not {type(scene).__name__}")
    channels = options.get("spectral_channels", 256)
    wanted = line if isinstance(line, Line | None) else Line.of(options.get("line"))
    if wanted:
        scene = replace(scene or Scene(**line_defaults(wanted, channels)), frequency=wanted.rest)
        options.given.pop("frequency", None)
    scene = _scene(options, scene or Scene())
    if output is not None:
        check_output(output := path_of(output, "output"))
    if truth is not None:
        check_product(truth := path_of(truth, "truth"))
    raw: Any
    known: Any
    raw, known = stage.simulate_line(scene, wanted, channels) if wanted else stage.simulate(scene)
    if truth is not None:
        write_output(truth, encode_cube(known) if wanted else truth_json(known))
    if output is not None:
        write_output(output, (export_sdfits if wanted else export_text)(raw, scene))
    return raw, known


def _scene(options: Options, scene: Scene) -> Scene:
    """The scene with the keywords in its fields' place."""
    given = options.given
    for name, value in vars(scene).items():
        if isinstance(value, str):
            given.setdefault(name, value)
    for one, other in (("noise", "tsys"), ("source", "no_sources")):
        if one in given and options.get(other):
            raise SkymapError(f"{one} and {other} contradict each other; give one of them")
    if is_several(given.get("contaminants")):
        given["contaminants"] = list(given["contaminants"]) or "none"
    # The dish comes first, since it turns angles into beams.
    scene = replace(scene, **options.named("dish", "frequency"))
    options.beam = lambda: scene.beam
    changes = options.named(*(each.name for each in fields(Scene)))
    if given.keys() & {"centre", "ra", "dec"}:
        angles = [given.get("ra", scene.ra), given.get("dec", scene.dec)]
        if any(isinstance(each, str) for each in angles):
            angles = [
                a if isinstance(a, str) else f"{in_unit(a, 'deg', 'ra and dec')}" for a in angles
            ]
        centre = options.get("centre") or place(angles, "ra and dec")
        changes |= {"ra": centre.ra, "dec": centre.dec}
    if "amplitude" in given:
        changes["amplitudes"] = dict(options.get("amplitude"))
    if options.get("no_sources"):
        changes["sources"] = ()
    scene = replace(scene, **changes)
    for name, kind in ((name, kind) for name, kind in _SKY.items() if name in given):
        found = [_part(options, scene, name, each) for each in _parts(name, given[name])]
        parts: Any = tuple(p if isinstance(p, kind) else placed(scene, kind, p) for p in found)
        scene = replace(scene, **{f"{name}s": parts})
    return scene.at_hour_angle(options.get("hour_angle")) if "hour_angle" in given else scene


def _parts(name: str, value: Any) -> list[Any]:
    parts = repeats(name, value)
    return [parts] if parts and hasattr(parts[0], "transform_to") else parts


def _part(options: Options, scene: Scene, name: str, value: Any) -> Any:
    """A source, ridge or disc: itself, or its numbers. A `SkyCoord` may stand for the first two."""
    if isinstance(value, _SKY[name]):
        return value
    if isinstance(value, str):
        return options.keywords[name].parse(value)
    words = list(value) if is_several(value) else []
    count = 1 if words and hasattr(words[0], "transform_to") else 2
    if len(words) <= count:
        raise SkymapError(f"{name} must be {options.keywords[name].form}, not {value!r:.60}")
    centre, peak, *more = place(words[0] if count == 1 else words[:2], name), *words[count:]
    peak = f"{in_unit(peak, 'Jy', name)}Jy" if hasattr(peak, "unit") else peak
    sizes = [options.converted("size", each) for each in more[:1]]
    angles = [in_unit(each, "deg", name) for each in more[1:]]
    text = ",".join(map(str, (centre.ra % 360, centre.dec, peak, *sizes, *angles)))
    return options.keywords[name].parse(text)


def true_sky(
    scene: Scene, ra: ArrayLike | Quantity | SkyCoord, dec: ArrayLike | Quantity | None = None
) -> Floats:
    """Give the sky of a scene as its beam sees it, which is what a perfect map would hold.

    Parameters
    ----------
    scene : Scene
        Its sources, ridges, discs and cirrus count as sky, and its contaminants do not.
    ra : array_like, Quantity or SkyCoord
        Right ascensions in J2000 degrees, or whole positions in any frame.
    dec : array_like or Quantity, optional
        Declinations in J2000 degrees, of a shape that broadcasts with `ra`.

    Returns
    -------
    numpy.ndarray
        The signal at each position, in diode units.

    Examples
    --------
    >>> scene = sm.Scene(sources=(sm.Source(215, 12.4, 0.3),))
    >>> print(f"{sm.true_sky(scene, 215, 12.4):.2f}")
    0.30
    """
    if not isinstance(scene, Scene):
        raise TypeError(f"scene must be a Scene, not {type(scene).__name__}")
    if hasattr(ra, "icrs"):
        j2000 = ra.icrs.transform_to("fk5", merge_attributes=False)
        ra, dec = j2000.ra, j2000.dec
    elif dec is None:
        raise TypeError("dec is needed unless ra is a SkyCoord")
    return stage.true_sky(scene, in_unit(ra, "deg", "ra"), in_unit(dec, "deg", "dec"))
