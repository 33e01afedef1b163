"""Whether appended observations are calibrated to one level, and making them so (section 3.6.5)."""

from dataclasses import dataclass, replace
from math import exp, hypot, inf, log, nan, sqrt

import numpy as np

from skymap_cli.kernels.rejection import Technique, robust_mean
from skymap_cli.model.arrays import Floats, group_medians
from skymap_cli.model.errors import warn
from skymap_cli.model.samples import Samples
from skymap_cli.stages.combine.mixing import NOTABLE_RATIO
from skymap_cli.stages.combine.shared_sky import PROBES_PER_BEAM, shared_sky

_FULL_WEIGHT_SNR = 50.0
"""Brighter readings all weigh the same, since pointing and sampling limit their ratio, and not
noise."""
_USEFUL_ERROR = 0.05
"""A level known less well than this is no better than the diode's."""
_NOISE_RATIO = 30.0
"""The ratio of noise that is warned of. Weather, gain and the length of a sample together seldom
change one dish's noise so much."""


@dataclass(frozen=True)
class Level:
    """The factor that brings an observation to the level of another, and its fractional error."""

    factor: float = nan
    error: float = inf
    against: int = 0
    """The first observation that shared sources link it to, counted from 0."""

    @property
    def differs(self) -> bool:
        """The mismatch is both real (3σ) and large enough to matter."""
        return abs(log(self.factor)) > max(NOTABLE_RATIO - 1, 3 * self.error)


def check_levels(samples: Samples, *, match: bool) -> Samples:
    """Warn of a mismatch, for the higher observation would be taken for RFI; or remove it.

    With `match`, `SIGNAL` and `NOISE2D` are scaled and the factor is recorded as `level`.
    The samples must be background-subtracted and have `NOISE2D`.
    """
    if len(samples.observations) == 1 or not (match or "bgsub" in samples.stages):
        return samples
    _warn_if_too_quiet(samples)
    levels = measure_levels(samples)
    if not match:
        mismatches = [
            f"observation {number} reads {1 / each.factor:.2f} ± {each.error / each.factor:.2f} "
            f"times observation {each.against + 1}"
            for number, each in enumerate(levels, 1)
            if each.differs
        ]
        if mismatches:
            more = f" (and {len(mismatches) - 2} more)" if len(mismatches) > 2 else ""
            warn(
                f"{', '.join(mismatches[:2])}{more} on shared sources, so the higher may be lost "
                "as RFI; add --match-levels"
            )
        return samples
    known = [each.differs or each.error < _USEFUL_ERROR for each in levels]
    if apart := [str(n + 1) for n, each in enumerate(levels) if each.against or not known[n]]:
        warn(
            f"could not match observation{'s' * (len(apart) > 1)} {', '.join(apart)} to the "
            "first: no bright source is shared"
        )
    factors = [each.factor if sure else 1.0 for each, sure in zip(levels, known, strict=True)]
    by_row = np.array(factors)[samples["OBS"]]
    scaled = samples.updated({name: samples[name] * by_row for name in ("SIGNAL", "NOISE2D")})
    each_scaled = zip(samples.observations, factors, strict=True)
    return replace(scaled, observations=tuple(replace(o, level=f) for o, f in each_scaled))


def _warn_if_too_quiet(samples: Samples) -> None:
    """A dead receiver's last bit may still flicker, and its blank sky would outweigh the others."""
    good = samples.good
    numbers, noise = group_medians(samples["OBS"][good], samples["NOISE2D"][good])
    if len(noise) and noise.max() > _NOISE_RATIO * noise.min():
        warn(
            f"observation {numbers[noise.argmin()] + 1} has {noise.max() / noise.min():.2g} times "
            f"less noise than observation {numbers[noise.argmax()] + 1}, and outweighs it; if its "
            "receiver was dead, leave it out"
        )


def measure_levels(samples: Samples) -> list[Level]:
    """Each observation's level, through the chain of overlaps that measures it best."""
    values, errors = shared_sky(samples)
    levels = [Level()] * len(values)
    waiting = list(range(len(values)))
    while waiting:
        link = min(waiting, key=lambda index: levels[index].error)
        waiting.remove(link)
        if levels[link].error == inf:
            levels[link] = Level(1.0, 0.0, link)
        for other in waiting:
            ratio, error = _ratio(values[[link, other]], errors[[link, other]])
            error = hypot(error, levels[link].error)
            if error < levels[other].error:
                levels[other] = Level(ratio * levels[link].factor, error, levels[link].against)
    return levels


def _ratio(values: Floats, errors: Floats) -> tuple[float, float]:
    """The first row over the second, and the fractional error of that."""
    both = np.isfinite(values).all(axis=0)
    if np.count_nonzero(both) < 4:  # The fewest among which one can be rejected.
        return nan, inf
    values, errors = values[:, both], errors[:, both]
    logs, shares = np.log(values[0] / values[1]), ((errors / values) ** 2).sum(axis=0)
    weights = 1 / (shares + _FULL_WEIGHT_SNR**-2)
    fit = robust_mean(logs, weights, Technique.SS_MEDIAN_DL)
    logs, weights = logs[fit.kept], weights[fit.kept]
    variance = max(float((weights * (logs - fit.mean) ** 2).mean()), 1.0) / float(weights.sum())
    # The probes on a source share its background, whose error is about that of one reading.
    return exp(fit.mean), sqrt(variance * (PROBES_PER_BEAM / 2) ** 2 + shares.min())
