"""Samples: one channel of one or more observations, on their way through the stages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import IntFlag
from itertools import compress
from math import nan
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
from numpy.typing import NDArray

from skymap_cli.model.arrays import Floats, Ints, Mask, Table
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.limits import MAX_MAGNITUDE
from skymap_cli.model.raw import Frame, Pattern
from skymap_cli.model.sky import Plane
from skymap_cli.model.telescopes import Scales, default_scales

if TYPE_CHECKING:
    from skymap_cli.model.spectra import Spectra

STAGES = ("calibrate", "bgsub", "delay", "rfisub", "restore")
"""The last two stand in each other's place: samples have been through one at most."""
SIGNAL_UNIT = "signal"
"""Stands for the unit of the data in the tables of columns below."""


class Flag(IntFlag):
    """The bits of the column `FLAG`: why a sample is not mapped.

    Examples
    --------
    >>> sm.Flag(48)
    <Flag.EXCISED|USER: 48>
    """

    BAD_SIGNAL = 1
    SHORT_SCAN = 2
    NO_BACKGROUND = 4
    TRIMMED = 8
    EXCISED = 16
    USER = 32
    SLEW = 64


_FLAGS_SET_BY = {"bgsub": Flag.NO_BACKGROUND, "rfisub": Flag.TRIMMED | Flag.EXCISED}

COLUMNS: dict[str, tuple[str, str]] = {
    "OBS": ("calibrate", ""),
    "SCAN": ("calibrate", ""),
    "TIME": ("calibrate", "s"),
    "RA": ("calibrate", "deg"),
    "DEC": ("calibrate", "deg"),
    "DUMPS": ("calibrate", "count"),
    "SIGNAL": ("calibrate", SIGNAL_UNIT),
    "FLAG": ("calibrate", ""),
    "CALIBRATED": ("calibrate", SIGNAL_UNIT),
    "RA_RAW": ("calibrate", "deg"),
    "DEC_RAW": ("calibrate", "deg"),
    "NOISE1D": ("bgsub", SIGNAL_UNIT),
    "BACKGROUND": ("bgsub", SIGNAL_UNIT),
    "BG_WEIGHT": ("bgsub", "count"),
    "RA_DELAYED": ("delay", "deg"),
    "DEC_DELAYED": ("delay", "deg"),
    "NOISE2D": ("rfisub", SIGNAL_UNIT),
    "RFI_WEIGHT": ("rfisub", "count"),
    "THETA_CORR": ("rfisub", "deg"),
    "BASELINE": ("restore", SIGNAL_UNIT),
    "SAMPLE_ERR": ("restore", SIGNAL_UNIT),
    "BASELINE_ERR": ("restore", SIGNAL_UNIT),
    "ELEVATION": ("calibrate", "deg"),
}
"""The stage that adds each column of `SAMPLES`, and its unit."""
OPTIONAL_COLUMNS = ("ELEVATION",)
"""Older files lack these, and any row may hold NaN in them."""

INTEGER_COLUMNS = ("OBS", "SCAN", "FLAG")

DIAGNOSTICS: dict[str, tuple[str, dict[str, str]]] = {
    "DIODE": (
        "calibrate",
        # CHANNEL counts from 0 in `Observation.channels`; BLOCK is 0 before the map, 1 after.
        {"OBS": "", "CHANNEL": "", "BLOCK": "", "STATE": "", "KEPT": ""}
        | {"TIME": "s", "LEVEL": "count", "FIT": "count"},
    ),
    "SHIFTS": (
        "delay",
        # A row is the pair of SCAN and the scan after it.
        {"OBS": "", "SCAN": "", "SHIFT": "deg", "SNR": "", "REPEATS": "", "KEPT": ""},
    ),
    "DRAWS": ("restore", {"OBS": "", "TIME": "s"} | {f"DRAW{n}": "" for n in range(1, 13)}),
}
"""The small tables that show how a stage reached its result: its name, and their columns."""


def _column(stage: str, default: Any, unit: str = "") -> Any:
    return field(default=default, metadata={"stage": stage, "unit": unit})


@dataclass(frozen=True)
class Observation:
    """A row of `OBSERVATIONS`: the facts of one observation, and each stage's settings for it.

    Parameters
    ----------
    telescope : str, optional
        The name of the dish.
    object : str, optional
        The name of what was observed.
    mjd : float, optional
        The UTC date at which `TIME` is zero.
    pattern : str, optional
        The shape of the scans.
    frame : str, optional
        The coordinates in which they were laid out.
    frequency : float, optional
        The frequency in MHz.
    beam : float, optional
        The beam's FWHM in degrees.
    band : int, optional
        The band, counted from 1.
    channels : str, optional
        The names of the channels averaged, joined by `+`. The tuples below follow their order.
    cal : str, optional
        Which step of the noise diode gave the gain.
    step_pre : tuple of float, optional
        Each channel's diode step before the map, in counts.
    step_post : tuple of float, optional
        The same after the map.
    jy_per_unit : tuple of float, optional
        Each channel's flux scale in Jy.
    cal_err : float, optional
        Fractional error of the flux calibration: 0 without one, and NaN if it is unknown.
    bg_scale : float, optional
        The background scale in beams.
    bg_order : int, optional
        1 for lines, 2 for parabolas, and 0 for the default's blend of the two.
    delay : float, optional
        The seconds by which the signal lagged the position.
    delay_err : float, optional
        Its error in seconds.
    delay_from : str, optional
        `measured`, `imposed`, or `none` if there was no source.
    rfi_scale : float, optional
        The RFI scale in beams.
    trim : float, optional
        The beams left out at each end of the scans.
    comoving : bool, optional
        Whether a moving object was followed.
    fast : bool, optional
        Whether correlated weights were skipped.
    level : float, optional
        The factor that matched this observation to the first.
    feed : int, optional
        As the observatory numbers it; −1 for a dish with one.
    inverted : bool, optional
        Whether the signal was turned over.
    left_out : str, optional
        The spectral channels that were left out for their interference.
    flag_rules : str, optional
        What `flag` was told to leave out.
    pointing_err : float, optional
        One sample's pointing error in beams, as `rfisub` or `restore` measured it.
    gain_err : float, optional
        Its fractional gain error.
    restore_scale : float, optional
        The width in beams up to which `restore` kept the sky.
    wide : bool, optional
        Whether it kept sky of every width.

    Examples
    --------
    >>> sm.read_samples("map.fits").observations[0].frequency
    1395.0
    """

    telescope: str = _column("calibrate", "")
    object: str = _column("calibrate", "")
    mjd: float = _column("calibrate", nan, "d")
    pattern: Pattern = _column("calibrate", "unknown")
    frame: Frame = _column("calibrate", "equatorial")
    frequency: float = _column("calibrate", nan, "MHz")
    beam: float = _column("calibrate", nan, "deg")
    band: int = _column("calibrate", 1)
    channels: str = _column("calibrate", "")
    cal: str = _column("calibrate", "none")
    step_pre: tuple[float, ...] = _column("calibrate", (), "count")
    step_post: tuple[float, ...] = _column("calibrate", (), "count")
    jy_per_unit: tuple[float, ...] = _column("calibrate", (), "Jy")
    cal_err: float = _column("calibrate", 0.0)
    bg_scale: float = _column("bgsub", nan, "beam")
    bg_order: int = _column("bgsub", 0)
    delay: float = _column("delay", 0.0, "s")
    delay_err: float = _column("delay", nan, "s")
    delay_from: str = _column("delay", "")
    rfi_scale: float = _column("rfisub", nan, "beam")
    trim: float = _column("rfisub", 0.0, "beam")
    comoving: bool = _column("rfisub", False)
    fast: bool = _column("rfisub", False)
    level: float = _column("rfisub", 1.0)
    feed: int = _column("calibrate", -1)
    inverted: bool = _column("calibrate", False)
    left_out: str = _column("calibrate", "")
    flag_rules: str = _column("calibrate", "")
    pointing_err: float = _column("rfisub", nan, "beam")
    gain_err: float = _column("rfisub", nan)
    restore_scale: float = _column("restore", nan, "beam")
    wide: bool = _column("restore", False)

    def __repr__(self) -> str:
        return f"<Observation of {self.object!r} by {self.telescope}, beam {self.beam:.3g}°>"

    @property
    def default_scales(self) -> Scales:
        """The scales that Tables 1 and 2 recommend for this dish, band and date."""
        averaged = "+" in self.channels
        return default_scales(self.telescope, self.frequency, self.mjd, averaged=averaged)


@dataclass(frozen=True)
class Samples:
    """The `SAMPLES` table and what goes with it. Stages return a new one and change none.

    Rows are in order of `OBS` (an index into `observations`), then of time.

    Parameters
    ----------
    columns : dict of ndarray
        The columns of `SAMPLES` by name. Angles are in degrees and times in seconds.
    observations : tuple of Observation
        The facts and settings of each observation.
    unit : str
        The unit of the signal.
    diagnostics : dict of dict of ndarray, optional
        The small tables that show how each stage reached its result.
    spectra : tuple of "Spectra", optional
        Each observation's spectra, if `calibrate` was given a line.

    Examples
    --------
    >>> Table(sm.read_samples("map.fits"))["RA"].unit
    Unit("deg")
    """

    columns: Table
    observations: tuple[Observation, ...]
    unit: str
    diagnostics: dict[str, Table] = field(default_factory=dict)
    spectra: tuple["Spectra", ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Samples: {len(self):,} rows of {len(self.observations)} observation(s) in "
            f"{self.unit!r}{' with spectra' * bool(self.spectra)}, after {self.stages[-1]}>"
        )

    def __astropy_table__(self, cls: Any, copy: bool, **options: Any) -> Any:
        """What `astropy.table.Table(samples)` makes: the columns, with their units."""
        table = cls(self.columns, copy=copy, **options)
        for name in self.columns:
            unit = COLUMNS[name][1]
            table[name] = table.Column(
                table[name], unit=self.unit if unit == SIGNAL_UNIT else unit or None, copy=False
            )
        return table

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self.columns["OBS"])

    @property
    def stages(self) -> tuple[str, ...]:
        """The stages done, in order."""
        done = {COLUMNS[name][0] for name in self.columns}
        return tuple(stage for stage in STAGES if stage in done)

    @property
    def restored(self) -> bool:
        """Whether they have been through `restore`."""
        return "BASELINE" in self.columns

    @property
    def good(self) -> Mask:
        """The rows that are mapped."""
        return np.asarray(self["FLAG"] == 0)

    @property
    def on_pattern(self) -> Mask:
        """The rows that outline the field: all but those of slews and waits."""
        return np.asarray(self["FLAG"] & int(Flag.SLEW) == 0)

    @property
    def elevation(self) -> Floats:
        """The dish's elevation in each row, degrees; NaN where it is unknown."""
        return self.columns.get("ELEVATION", np.full(len(self), nan))

    @property
    def beam(self) -> float:
        """The beam of a map of these samples, degrees."""
        return float(np.mean([each.beam for each in compress(self.observations, self._in_use)]))

    @property
    def used(self) -> "Samples":
        """Themselves without the observations that are flagged whole, unless all are.

        Those keep their rows in a file, but have no say in a map's beam, frequency or extent.
        """
        return self if all(kept := self._in_use) else concatenate([*compress(self.split(), kept)])

    @property
    def _in_use(self) -> list[bool]:
        if len(self.observations) == 1 or not (good := self.good).any():
            return [True] * len(self.observations)
        return [count > 0 for count in np.bincount(self["OBS"], good)]

    @property
    def scan_ids(self) -> Ints:
        """A number for each row's scan, from 0 and unique across observations."""
        new = (np.diff(self["OBS"]) != 0) | (np.diff(self["SCAN"]) != 0)
        return np.concatenate([[0], np.cumsum(new)]).astype(np.int64)

    def plane(self) -> Plane:
        """The plane, in beams, that holds all observations."""
        rows = self.on_pattern
        return Plane.around(
            self["RA"][rows], self["DEC"][rows], self.beam, self.observations[0].frame
        )

    def xy(self) -> tuple[Floats, Floats]:
        """Every row's position on `plane`."""
        return self.plane().project(self["RA"], self["DEC"])

    def updated(self, columns: Table, **settings: Any) -> "Samples":
        """A copy with columns added or replaced, and `settings` recorded for every observation."""
        merged = self.columns | columns
        return replace(
            self,
            columns={name: merged[name] for name in COLUMNS if name in merged},
            observations=tuple(replace(each, **settings) for each in self.observations),
        )

    def flagged(self, rows: Mask, flag: Flag) -> "Samples":
        """A copy with `flag` set on `rows`."""
        return self.updated({"FLAG": self["FLAG"] | rows * int(flag)})

    def fault(self) -> str:
        """The first thing in them that no stage could take; empty if they are valid."""
        return next((fault for holds, fault in _conditions(self) if not holds), "")

    def checked(self) -> "Samples":
        """Themselves, unless they have a `fault`, as a caller's own arrays may."""
        if fault := self.fault():
            raise SkymapError(f"the samples are not valid: {fault}")
        return self

    def with_spectra(self) -> "Samples":
        """Themselves, unless they hold only a continuum."""
        if not self.spectra:
            raise SkymapError("holds no spectra; calibrate the raw data with --line")
        return self

    def before(self, stage: str) -> "Samples":
        """The samples as `stage` first saw them: its own work and all later work is undone."""
        self.checked()
        undone = STAGES[STAGES.index("rfisub" if stage == "restore" else stage) :]
        kept = {name: self[name] for name in self.columns if COLUMNS[name][0] not in undone}
        positions = "DELAYED" if "RA_DELAYED" in kept else "RAW"
        stale_flags = sum(int(_FLAGS_SET_BY.get(name, 0)) for name in undone)
        defaults = {f.name: f.default for f in fields(Observation) if f.metadata["stage"] in undone}
        diagnostics = {k: v for k, v in self.diagnostics.items() if DIAGNOSTICS[k][0] not in undone}
        restored = {
            "RA": kept[f"RA_{positions}"],
            "DEC": kept[f"DEC_{positions}"],
            "SIGNAL": kept["CALIBRATED"] - kept.get("BACKGROUND", 0.0),
            "FLAG": kept["FLAG"] & ~stale_flags,
        }
        if self.restored and "BACKGROUND" in kept:
            # `restore` maps the scans that have no background, and the other stages cannot.
            lacking = np.isnan(kept["BACKGROUND"]) & np.isfinite(self["BASELINE"])
            restored["FLAG"] |= lacking * int(Flag.NO_BACKGROUND)
        rewound = replace(self, columns=kept, diagnostics=diagnostics)
        return rewound.updated(restored, **defaults)

    def split(self) -> list["Samples"]:
        """Each observation by itself."""
        return [
            Samples(
                _of_observation(self.columns, index),
                (observation,),
                self.unit,
                {name: _of_observation(table, index) for name, table in self.diagnostics.items()},
                self.spectra[index : index + 1],
            )
            for index, observation in enumerate(self.observations)
        ]


def _conditions(samples: Samples) -> Iterator[tuple[object, str]]:
    """What must hold, each with its fault. A later one may rely on those before it."""
    yield len(samples), "SAMPLES is empty"
    for name, column in samples.columns.items():
        kind = np.int64 if name in INTEGER_COLUMNS else np.float64
        fits = column.dtype == kind and column.shape == (len(samples),)
        yield fits, f"{name} is not one {kind.__name__} for each row"
    steps = np.diff(samples["OBS"], prepend=-1)
    in_order = steps[0] == 1 and ((steps == 0) | (steps == 1)).all()
    yield in_order and steps.sum() == len(samples.observations), "OBS is out of order"
    yield 0 <= samples["SCAN"].min() <= samples["SCAN"].max() < 2**31, "SCAN is no scan number"
    for name, column in samples.columns.items():
        # Only a flagged row may lack a value, and even that has a time and a position. A rerun
        # brings back the rows that later stages flagged, so their earlier values count too.
        later = STAGES[STAGES.index(COLUMNS[name][0]) + 1 :] if name != "SIGNAL" else ()
        excused = ~sum({int(_FLAGS_SET_BY.get(stage, 0)) for stage in later})
        if name in OPTIONAL_COLUMNS or (samples.restored and name in ("BACKGROUND", "BG_WEIGHT")):
            column = column[~np.isnan(column)]
        elif not (name in ("TIME", "DUMPS") or name.startswith(("RA", "DEC"))):
            column = column[samples["FLAG"] & excused == 0]
        limit = 90.0 if name.startswith(("DEC", "ELEVATION")) else MAX_MAGNITUDE
        yield (np.abs(column) <= limit).all(), f"{name} holds NaN or an impossible value"
        if name in ("DUMPS", "NOISE1D", "NOISE2D", "RFI_WEIGHT", "SAMPLE_ERR"):
            yield (column >= 1 / MAX_MAGNITUDE).all(), f"{name} is not positive"
    yield samples.on_pattern.any(), "FLAG marks every row as a slew"
    for name in ("SCAN", "TIME"):
        yield (np.diff(samples[name])[steps[1:] == 0] >= 0).all(), f"{name} is out of order"
    if samples.spectra:
        sizes = np.bincount(samples["OBS"]).tolist()
        yield len(samples.spectra) == len(sizes), "an observation lacks its spectra"
        for spectra, size in zip(samples.spectra, sizes, strict=True):
            yield spectra.is_sound(size), "the spectra do not fit SAMPLES"
    for each in samples.observations:
        yield 1e-7 < each.beam <= 90, "BEAM is not a beam width"
        yield not (each.cal_err < 0 or each.cal_err >= 1e3), "CAL_ERR is no fraction"
        yield 0 <= each.trim < 1e6, "TRIM is no length"
        yield each.frame in get_args(Frame), "FRAME is unknown"
        yield each.pattern in get_args(Pattern), "PATTERN is unknown"
        if "RFI_WEIGHT" in samples.columns:
            yield 0 < each.rfi_scale < 1e3, "RFI_SCALE is no scale"


def _of_observation(table: Table, index: int) -> Table:
    rows = table["OBS"] == index
    own = {name: column[rows] for name, column in table.items()}
    return own | {"OBS": own["OBS"] - index}


def concatenate(parts: Sequence[Samples]) -> Samples:
    """The inverse of `Samples.split`. The parts must have been through the same stages."""
    if any("ELEVATION" in part.columns for part in parts):
        parts = [part.updated({"ELEVATION": part.elevation}) for part in parts]
    _require_alike_spectra(parts)
    offsets = np.cumsum([0] + [len(part.observations) for part in parts]).tolist()

    def join(tables: list[Table | None]) -> Table:
        present = [
            table | {"OBS": table["OBS"] + offset}
            for table, offset in zip(tables, offsets, strict=False)
            if table is not None
        ]
        return {name: np.concatenate([table[name] for table in present]) for name in present[0]}

    return Samples(
        join([part.columns for part in parts]),
        tuple(observation for part in parts for observation in part.observations),
        parts[0].unit,
        {
            name: join([part.diagnostics.get(name) for part in parts])
            for name in DIAGNOSTICS
            if any(name in part.diagnostics for part in parts)
        },
        tuple(spectra for part in parts for spectra in part.spectra),
    )


def _require_alike_spectra(parts: Sequence[Samples]) -> None:
    if not (every := [spectra for part in parts for spectra in part.spectra]):
        return
    for kinds, advice in (
        ({bool(part.spectra) for part in parts}, "calibrate all with --line, or none"),
        ({replace(each.line, name="") for each in every}, "calibrate all with one line and axis"),
        ({each.unit for each in every}, "calibrate all in one unit"),
        ({each.baseline is None for each in every}, "run `skymap baseline` on all or on none"),
    ):
        if len(kinds) > 1:
            raise SkymapError(f"the inputs' spectra cannot be mixed; {advice}")
