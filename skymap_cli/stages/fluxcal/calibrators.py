"""The primary flux calibrators, by the models of Trotter et al. 2017 (MNRAS 469, 1299).

The coefficients are those of Skynet's calculator, not of the journal's table.
"""

from dataclasses import dataclass
from math import hypot, isfinite, log, log10

from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.sources import Position

_TRUSTED_MHZ = (900.0, 2500.0)
_USABLE_MHZ = (20.0, 50_000.0)
_USABLE_YEARS = (1950.0, 2100.0)


@dataclass(frozen=True)
class Calibrator:
    """log₁₀ S = c₀ + a₁x + a₂x² + a₃x³ + m(t − t₀), x = log₁₀(ν/ν₀). Pairs are value and error."""

    position: Position
    level: tuple[float, float]
    pivot: float
    """ν₀, MHz."""
    slope: tuple[float, float]
    curvature: tuple[float, float]
    """a₂ and a₃."""
    fading: tuple[float, float] = (0.0, 0.0)
    epoch: float = 2000.0
    fading_slope: float = 0.0
    """Cas A fades more slowly at high frequencies: this × (t − 2005.64) log₁₀(ν/1315)."""
    years: tuple[float, float] = _USABLE_YEARS
    """Outside these the fading is extrapolated."""

    def flux(self, frequency: float, year: float) -> tuple[float, float]:
        """Jy at `frequency` MHz in a decimal year, and the fractional error."""
        name = self.position.name
        if not _USABLE_MHZ[0] <= frequency <= _USABLE_MHZ[1]:
            raise SkymapError(
                f"there is no model of {name} at {frequency:g} MHz; give its flux with --flux"
                if isfinite(frequency)
                else "the frequency is unknown; map it with --frequency MHZ, or give --flux JY"
            )
        if not self.fading[0]:
            year = self.epoch
        elif not _USABLE_YEARS[0] <= year <= _USABLE_YEARS[1]:
            raise SkymapError(f"{name} fades, and the map has no usable date; give --date")
        if not _TRUSTED_MHZ[0] <= frequency <= _TRUSTED_MHZ[1]:
            warn(f"the model of {name} is less sure than its error says this far from L band")
        if not self.years[0] <= year <= self.years[1]:
            span = f"{self.years[0]:.0f} to {self.years[1] - 1:.0f}"
            warn(f"the fading of {name} is modelled for {span}, and extrapolated to {year:.1f}")
        x, elapsed = log10(frequency / self.pivot), year - self.epoch
        spectrum = self.slope[0] * x + self.curvature[0] * x**2 + self.curvature[1] * x**3
        fading = self.fading[0] * elapsed
        fading += self.fading_slope * (year - 2005.64) * log10(frequency / 1315)
        error = hypot(self.level[1], self.slope[1] * x, self.fading[1] * elapsed)
        return 10 ** (self.level[0] + spectrum + fading), log(10) * error


CALIBRATORS = (
    Calibrator(
        Position(350.850, 58.815, "Cas A"),
        level=(3.2530, 0.0051),
        pivot=1477.0,
        slope=(-0.732, 0.011),
        curvature=(-0.0094, 0.0053),
        fading=(-0.00350, 0.00022),
        epoch=2006.9,
        fading_slope=0.00124,
        years=(2000.0, 2018.0),
    ),
    Calibrator(
        Position(299.868, 40.734, "Cyg A"),
        level=(3.1861, 0.0046),
        pivot=1416.0,
        slope=(-1.038, 0.011),
        curvature=(-0.1457, 0.0170),
    ),
    Calibrator(
        Position(83.633, 22.015, "Tau A"),
        level=(2.9083, 0.0044),
        pivot=1569.0,
        slope=(-0.226, 0.014),
        curvature=(-0.0113, -0.0275),
        fading=(-0.00044, 0.00019),
        epoch=2009.05,
    ),
    Calibrator(
        Position(187.706, 12.391, "Vir A"),
        level=(2.3070, 0.0045),
        pivot=1482.0,
        slope=(-0.876, 0.017),
        curvature=(-0.047, -0.073),
    ),
)
