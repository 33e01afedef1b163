"""All the stages in turn, with the defaults of section 3.7.2."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.grid import Projection
from skymap_cli.model.raw import Frame, RawObservation
from skymap_cli.model.reprs import changed_fields
from skymap_cli.model.rules import FlagRule
from skymap_cli.model.skymap import SkyMap
from skymap_cli.stages.bgsub import subtract_background
from skymap_cli.stages.calibrate import Calibration, calibrate
from skymap_cli.stages.combine.append import append
from skymap_cli.stages.delay import correct_delay
from skymap_cli.stages.rfisub import subtract_rfi
from skymap_cli.stages.surface import MAP_PIXEL, map_grid, model_cube, model_surface

if TYPE_CHECKING:
    from skymap_cli.model.cube import Cube
    from skymap_cli.model.lines import Line
    from skymap_cli.model.spectra import RawSpectra

_ONLY_FOR_MAPS = (
    "bg_scale",
    "rfi_scale",
    "comoving",
    "match_levels",
    "prior",
    "fast",
    "restore",
    "wide",
)


@dataclass(frozen=True)
class Settings:
    """The options of `reduce` as one object. None leaves the choice to the stage.

    Parameters
    ----------
    calibration : Calibration, optional
        Which signal to map, and in what unit.
    bg_scale : float, optional
        Structure longer than this many beams along a scan is removed.
    order : int, optional
        The order of the background's models, or of a spectrum's baseline.
    delay : float, optional
        The seconds by which the signal lags the position; by default it is measured.
    rfi_scale : float, optional
        Structure narrower than this many beams is removed.
    trim : float, optional
        The beams to leave out at each end of the scans.
    comoving : bool, optional
        Follow a moving object.
    match_levels : bool, optional
        Scale each observation to the first.
    min_scale : float, optional
        The least width of the weighting function, in beams.
    pixel : float, optional
        The pixel size in beams.
    prior : bool, optional
        Damp negative pixels with the noise-level prior.
    frame : str, optional
        The coordinates of the map.
    fast : bool, optional
        Do not measure how pixels are correlated.
    restore : bool, optional
        Keep faint and extended flux.
    flag_rules : tuple of FlagRule, optional
        The samples to leave out.
    projection : str, optional
        Sinusoidal or tangent.
    line : "Line", optional
        The spectral line of which to make a cube.
    off : tuple of str or pair of float, optional
        The files of an off position, or its place in J2000 degrees.
    window : tuple of pairs of float, optional
        The ranges that hold lines, in km/s.
    wide : bool, optional
        Restore a sky with no blank part. It implies `restore`.

    Examples
    --------
    >>> sm.Settings(bg_scale=8, restore=True)
    Settings(bg_scale=8, restore=True)
    """

    calibration: Calibration = Calibration()
    bg_scale: float | None = None
    order: int | None = None
    delay: float | None = None
    rfi_scale: float | None = None
    trim: float = 0.0
    comoving: bool = False
    match_levels: bool = False
    min_scale: float | None = None
    pixel: float | None = None
    prior: bool | None = None
    frame: Frame | None = None
    fast: bool = False
    restore: bool = False
    flag_rules: tuple[FlagRule, ...] = ()
    projection: Projection | None = None
    line: "Line | None" = None
    off: tuple[str | tuple[float, float], ...] = ()
    window: tuple[tuple[float, float], ...] = ()
    wide: bool = False

    def __repr__(self) -> str:
        return changed_fields(self)


def reduce(raws: Sequence[RawObservation], settings: Settings = Settings()) -> SkyMap:
    """One cleaned map of all the observations."""
    if not raws:
        raise SkymapError("there is no observation to map")
    restoring = settings.restore or settings.wide
    if restoring and settings.rfi_scale is not None:
        warn("--rfi-scale is ignored with --restore, whose only scale is --bg-scale")
    if restoring and settings.fast:
        warn("--fast saves nothing with --restore, whose samples are independent already")
    parts = [calibrate(raw, settings.calibration) for raw in raws]
    samples = append(parts, one_field=not settings.comoving, flag_rules=settings.flag_rules)
    if not settings.comoving:
        # Too many pixels are refused now, not after the work.
        map_grid(samples.used, settings.pixel or MAP_PIXEL, settings.frame, settings.projection)
    samples = subtract_background(samples, settings.bg_scale, settings.order)
    samples = correct_delay(samples, settings.delay)
    joint: dict[str, Any] = {"trim": settings.trim, "comoving": settings.comoving}
    joint["match_levels"] = settings.match_levels
    if restoring:
        from skymap_cli.stages.restore import restore

        samples = restore(samples, wide=settings.wide, **joint)
    else:
        samples = subtract_rfi(samples, settings.rfi_scale, fast=settings.fast, **joint)
    return model_surface(
        samples,
        min_scale=settings.min_scale,
        pixel=settings.pixel,
        prior=settings.prior,
        frame=settings.frame,
        fast=settings.fast,
        projection=settings.projection,
    )


def reduce_line(raws: Sequence["RawSpectra"], settings: Settings = Settings()) -> "Cube":
    """One cube of all the observations: `calibrate --line`, `baseline` and `surface` in turn."""
    from skymap_cli.stages.bandpass import calibrate_spectra
    from skymap_cli.stages.baseline import subtract_baseline

    for name in (name for name in _ONLY_FOR_MAPS if getattr(settings, name)):
        warn(f"--{name.replace('_', '-')} is ignored with --line: it is for the continuum")
    parts = [calibrate_spectra(raw, settings.calibration) for raw in raws]
    samples = append(parts, flag_rules=settings.flag_rules)
    if settings.delay is not None:
        samples = correct_delay(samples, settings.delay)
    return model_cube(
        subtract_baseline(samples, window=settings.window, order=settings.order),
        min_scale=settings.min_scale,
        pixel=settings.pixel,
        frame=settings.frame,
        trim=settings.trim,
        projection=settings.projection,
    )
