"""The flux calibrators of Perley & Butler 2017 (ApJS 230, 7), and how to recognise them.

In L band the four brightest follow Trotter et al. 2017 (MNRAS 469, 1299), who also model their
fading. Neither set of coefficients is from its journal's table: see docs/photometry.md.
"""

import re
from dataclasses import dataclass
from math import hypot, isfinite, log, log10

from skymap_cli.model.errors import SkymapError, warn
from skymap_cli.model.sources import Position

_L_BAND_MHZ, _HANDOVER = (900.0, 2500.0), 1.2
"""Where the two sets agree to 3%, and the factor beyond it over which one yields to the other."""
_SCALE_ERROR, _BEST_MHZ, _OUTER_ERROR = 0.03, (200.0, 15_000.0), 0.05
"""Perley and Butler's scale is good to 3% in the middle of its range, and to 5% at its ends."""
_SCALE_EPOCH = 2016.0
"""When they measured it."""
_DOUBT_A_DECADE = 0.4
"""Of a flux carried past the end of its range: Vir A's is 16% under Baars et al.'s at 9 GHz."""
_USABLE_MHZ, _USABLE_YEARS = (20.0, 50_000.0), (1950.0, 2100.0)
"""The span of the measurements behind Trotter's models, and dates that a clock could mean."""
_DISAGREEMENT = 0.1
"""Between the two sets, beyond which a user should look for a better flux."""


@dataclass(frozen=True)
class Trotter:
    """log₁₀ S = c₀ + a₁x + a₂x² + a₃x³ + m(t − t₀), x = log₁₀(ν/ν₀). Pairs are value and error."""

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

    def spectrum(self, frequency: float) -> tuple[float, float]:
        """Jy at `frequency` MHz at `epoch`, and the fractional error."""
        x = log10(frequency / self.pivot)
        shape = self.slope[0] * x + self.curvature[0] * x**2 + self.curvature[1] * x**3
        return 10 ** (self.level[0] + shape), log(10) * hypot(self.level[1], self.slope[1] * x)

    def faded(self, frequency: float, year: float) -> float:
        """The factor on `spectrum` in a decimal year."""
        tilt = self.fading_slope * (year - 2005.64) * log10(frequency / 1315)
        return 10 ** (self.fading[0] * (year - self.epoch) + tilt)


@dataclass(frozen=True)
class Calibrator:
    """log₁₀ S = a₀ + a₁x + a₂x² + …, with S in Jy and x = log₁₀(ν / 1 GHz)."""

    position: Position
    coefficients: tuple[float, ...]
    band: tuple[float, float]
    """MHz between which they hold."""
    size: float
    """Arcminutes, roughly."""
    aliases: str = ""
    """Its other names, joined by commas."""
    trotter: Trotter | None = None

    def is_called(self, text: str) -> bool:
        """Whether one of its names stands in a text, however it is spaced or capitalised."""
        names = filter(None, [self.position.name, *self.aliases.split(",")])
        spelt = (r"[\s_+-]*".join(re.findall(r"[a-z]+|\d+", name.lower())) for name in names)
        return bool(re.search(rf"(?<![a-z\d])(?:{'|'.join(spelt)})(?![a-z\d])", text.lower()))

    def flux(self, frequency: float, year: float) -> tuple[float, float]:
        """Jy at `frequency` MHz in a decimal year, and the fractional error."""
        name, trotter = self.position.name, self.trotter
        low, high = _USABLE_MHZ if trotter else self.band
        if not isfinite(frequency):
            raise SkymapError(
                "the frequency is unknown; map it with --frequency MHZ, or give --flux JY"
            )
        if not low <= frequency <= high:
            raise SkymapError(
                f"there is no model of {name} at {frequency:g} MHz, only from {low:g} to {high:g}; "
                "give its flux with --flux"
            )
        if trotter is None:
            return self._polynomial(frequency)
        if not trotter.fading[0]:
            year = trotter.epoch
        elif not _USABLE_YEARS[0] <= year <= _USABLE_YEARS[1]:
            raise SkymapError(f"{name} fades, and the map has no usable date; give --date")
        if not trotter.years[0] <= year <= trotter.years[1]:
            span = f"{trotter.years[0]:.0f} to {trotter.years[1] - 1:.0f}"
            warn(f"the fading of {name} is modelled for {span}, and extrapolated to {year:.1f}")
        flux, error = trotter.spectrum(frequency)
        ratio, doubt = self._away_from_l_band(trotter, frequency)
        fading_error = log(10) * trotter.fading[1] * (year - trotter.epoch)
        return flux * ratio * trotter.faded(frequency, year), hypot(max(error, doubt), fading_error)

    def _polynomial(self, frequency: float) -> tuple[float, float]:
        x = log10(frequency / 1000)
        error = _SCALE_ERROR if _BEST_MHZ[0] <= frequency <= _BEST_MHZ[1] else _OUTER_ERROR
        return 10 ** sum(a * x**n for n, a in enumerate(self.coefficients)), error

    def _away_from_l_band(self, trotter: Trotter, frequency: float) -> tuple[float, float]:
        """The factor from Trotter's flux to the polynomial's, and an error that covers both.

        Past the polynomial's range, Trotter's spectrum carries on from its end.
        """
        name, held = self.position.name, min(max(frequency, self.band[0]), self.band[1])
        outside = max(_L_BAND_MHZ[0] / frequency, frequency / _L_BAND_MHZ[1], 1.0)
        share = min(log(outside) / log(_HANDOVER), 1.0)
        flux, error = self._polynomial(held)
        ratio = flux / (trotter.spectrum(held)[0] * trotter.faded(held, _SCALE_EPOCH))
        differ = max(ratio, 1 / ratio) - 1
        doubt = share * hypot(error, differ) + _DOUBT_A_DECADE * abs(log10(frequency / held))
        advice = "this far from L band; give its flux with --flux"
        if held != frequency:
            span = f"{self.band[0]:g} to {self.band[1]:g} MHz"
            warn(f"{name} is modelled from {span}, and is good to only {doubt:.0%} {advice}")
        elif share * differ > _DISAGREEMENT:
            warn(f"the models of {name} differ by {differ:.0%} {advice}")
        return ratio**share, doubt


_CAS_A = Trotter(
    (3.2530, 0.0051),
    1477.0,
    (-0.732, 0.011),
    (-0.0094, 0.0053),
    (-0.00350, 0.00022),
    2006.9,
    0.00124,
    (2000.0, 2018.0),
)
_CYG_A = Trotter((3.1861, 0.0046), 1416.0, (-1.038, 0.011), (-0.1457, 0.0170))
_TAU_A = Trotter(
    (2.9083, 0.0044), 1569.0, (-0.226, 0.014), (-0.0113, -0.0275), (-0.00044, 0.00019), 2009.05
)
_VIR_A = Trotter((2.3070, 0.0045), 1482.0, (-0.876, 0.017), (-0.047, -0.073))
# fmt: off
CALIBRATORS = (
    Calibrator(Position(350.86642, 58.81178, "Cas A"),
               (3.3584, -0.7518, -0.0347, -0.0705), (200, 4000), 6, "Cassiopeia A,3C 461", _CAS_A),
    Calibrator(Position(299.86815, 40.73392, "Cyg A"),
               (3.3498, -1.0022, -0.2246, 0.0227, 0.0425), (50, 12000), 2,
               "Cygnus A,3C 405", _CYG_A),
    Calibrator(Position(83.63321, 22.01446, "Tau A"),
               (2.9516, -0.2173, -0.0473, -0.0674), (50, 4000), 8,
               "Taurus A,Crab,3C 144,M 1", _TAU_A),
    Calibrator(Position(187.70593, 12.39112, "Vir A"),
               (2.4466, -0.8116, -0.0483), (50, 3000), 14, "Virgo A,3C 274,M 87", _VIR_A),
    Calibrator(Position(23.49058, -36.49325, "J0133-3629"),
               (1.0440, -0.6619, -0.2252), (200, 4000), 14),
    Calibrator(Position(24.42208, 33.15976, "3C 48"),
               (1.3253, -0.7553, -0.1914, 0.0498), (50, 50000), 0.02, "J0137+3309"),
    Calibrator(Position(50.67383, -37.20823, "Fornax A"),
               (2.2175, -0.6606), (200, 500), 55, "NGC 1316"),
    Calibrator(Position(69.26823, 29.67050, "3C 123"),
               (1.8017, -0.7884, -0.1035, -0.0248, 0.0090), (50, 50000), 0.73),
    Calibrator(Position(71.15708, -28.16514, "J0444-2809"),
               (0.9710, -0.8938, -0.1176), (200, 2000), 2),
    Calibrator(Position(79.95717, -45.77883, "Pictor A"),
               (1.9380, -0.7470, -0.0739), (200, 4000), 8.3, "Pic A"),
    Calibrator(Position(80.29119, 16.63946, "3C 138"),
               (1.0088, -0.4981, -0.1552, -0.0102, 0.0223), (200, 50000), 0.01, "J0521+1638"),
    Calibrator(Position(85.65057, 49.85201, "3C 147"),
               (1.4516, -0.6961, -0.2007, 0.0640, -0.0464, 0.0289), (50, 50000), 0.02,
               "J0542+4951"),
    Calibrator(Position(123.40014, 48.21738, "3C 196"),
               (1.2872, -0.8530, -0.1534, -0.0200, 0.0201), (50, 50000), 0.12),
    Calibrator(Position(139.52362, -12.09554, "Hydra A"),
               (1.7795, -0.9176, -0.0843, -0.0139, 0.0295), (50, 12000), 8, "Hya A,3C 218"),
    Calibrator(Position(202.78453, 30.50915, "3C 286"),
               (1.2481, -0.4507, -0.1798, 0.0357), (50, 50000), 0.05, "J1331+3030"),
    Calibrator(Position(212.83550, 52.20277, "3C 295"),
               (1.4701, -0.7658, -0.2780, -0.0347, 0.0399), (50, 50000), 0.08, "J1411+5212"),
    Calibrator(Position(252.78395, 4.99259, "Hercules A"),
               (1.8298, -1.0247, -0.0951), (200, 12000), 3.1, "Her A,3C 348"),
    Calibrator(Position(260.11733, -0.97962, "3C 353"),
               (1.8627, -0.6938, -0.0998, -0.0732), (200, 4000), 5.3),
    Calibrator(Position(277.38242, 48.74616, "3C 380"),
               (1.2320, -0.7909, 0.0947, 0.0976, -0.1794, -0.1566), (50, 4000), 0.27),
    Calibrator(Position(333.60725, -17.02661, "3C 444"),
               (1.1064, -1.0052, -0.0750, -0.0767), (200, 12000), 2),
)
# fmt: on
