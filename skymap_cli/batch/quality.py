"""Which nights to doubt, judged from each night itself and against the others."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from math import exp, inf, log, nan, sqrt
from statistics import median_low

from skymap_cli.formats.summary import Row

GOOD, FAILED = "good", "failed"

_MOST_FLAGGED = 1 / 3
"""Good real maps lose up to a tenth of their samples, and small ones with much RFI a fifth."""
_MOST_BURSTS = 3.0
"""Good real maps have 0.9 to 1.1, and a bright source in a small field raises that to 1.8."""
_STRIPES = (0.5, 5.0)
"""Good maps have 0.7 to 1.4. Far less means that the scans agree, so their structure is sky."""
_MOST_DIODE_CHANGE = 0.15
"""The steps of good real maps change by up to 3%, and half of any change may be in the flux."""
_NOISE_FACTOR, _DIODE_FACTOR, _BEAM_FACTOR = 3.0, 1.5, 1.15
"""How far a night must be from the usual to be doubted, however well the others agree."""
_SIGMAS = 5 * 1.4826
"""Median deviations. Where the nights scatter widely, a night must stand 5σ from the usual."""
_SNR_FOR_WIDTH = 30.0
"""A fainter source's width is uncertain by over a third of what `_BEAM_FACTOR` allows."""

_Doubt = tuple[str, str]


def judged(rows: Sequence[Row]) -> list[Row]:
    """The rows of a summary with `QUALITY`, the word for the first doubt, and all the reasons."""
    mapped = [row for row in rows if row["STATUS"] == "ok"]
    noise = _outliers(mapped, _receiver, _noise_in_a_second, _NOISE_FACTOR)
    diode = _outliers(mapped, _receiver, lambda row: _number(row, "DIODE_STEP"), _DIODE_FACTOR)
    level = _outliers(mapped, _receiver, lambda row: _number(row, "LEVEL"), _DIODE_FACTOR)
    # Another gain changes the step too, but only a fault of the diode changes the calibrated level.
    diode = {
        key: ratio for key, ratio in diode.items() if (ratio - 1) * (level.get(key, 1) - 1) < 0
    }
    beam = _outliers(mapped, _target, _width, _BEAM_FACTOR)
    verdicts = []
    for row in rows:
        doubts = [(FAILED, "")]
        if row["STATUS"] == "ok":
            ratios = (each.get(id(row)) for each in (noise, diode, beam))
            doubts = [*_doubts(row, *ratios)] or [(GOOD, "")]
        reasons = "; ".join(reason for _, reason in doubts)
        verdicts.append(row | {"QUALITY": doubts[0][0], "QUALITY_REASON": reasons})
    return verdicts


def _doubts(
    row: Row, noise: float | None, diode: float | None, beam: float | None
) -> Iterator[_Doubt]:
    """Causes come before their effects. The ratios are to the usual night, where they stand out."""
    bursts, stripes = _number(row, "BURSTS"), _number(row, "STRIPES")
    if bursts > _MOST_BURSTS and not stripes < _STRIPES[0]:
        yield "interference", f"most samples are {bursts:.0f} times as noisy as the quietest"
    elif stripes > _STRIPES[1]:
        yield "interference", f"neighbouring scans differ by {stripes:.0f} times their noise"
    if (change := _number(row, "DIODE_CHANGE")) > _MOST_DIODE_CHANGE:
        yield "diode", f"the diode step changes by {change:.0%} during the map"
    if diode:
        yield "diode", f"the diode step is {diode:.3g} times the usual"
    if noise:
        yield "noisy" if noise > 1 else "quiet", f"the noise is {noise:.3g} times the usual"
    if (flagged := _number(row, "FLAGGED")) > _MOST_FLAGGED:
        yield "flagged", f"{flagged:.0%} of the samples were left out"
    if _number(row, "LOSSES") > 0:
        yield "losses", f"the map keeps only {_number(row, 'LEAST_KEPT'):.0%} of a source"
    if beam:
        yield "beam", f"the brightest source is {beam:.2f} times as wide as usual"
    notes = str(row.get("NOTES", "")).split()
    if "poor_fit" in notes and "resolved" not in notes:
        yield "beam", "the brightest source does not have the shape of the beam"


def _outliers(
    rows: Sequence[Row],
    kind: Callable[[Row], Hashable],
    value: Callable[[Row], float],
    least: float,
) -> dict[int, float]:
    """By the `id` of each row that stands out from those of its kind, its value over their median.

    Of two nights the lower value is taken for the usual one, since most faults raise them.
    """
    groups = defaultdict(list)
    for row in rows:
        if 0 < value(row) < inf:
            groups[kind(row)].append((id(row), log(value(row))))
    found: dict[int, float] = {}
    for group in groups.values():
        usual = median_low(each for _, each in group)
        limit = max(log(least), _SIGMAS * median_low(abs(each - usual) for _, each in group))
        found |= {key: exp(each - usual) for key, each in group if abs(each - usual) > limit}
    return found


def _receiver(row: Row) -> Hashable:
    beam = f"{_number(row, 'BEAM'):.2g}"
    return beam, *(str(row.get(name, "")) for name in ("TELESCOPE", "UNIT", "LINE"))


def _target(row: Row) -> Hashable:
    """Widths compare only for one source, since another may be resolved."""
    return _receiver(row), row.get(
        "OBJECT"
    ) or f"{_number(row, 'RA'):.0f} {_number(row, 'DEC'):.0f}"


def _noise_in_a_second(row: Row) -> float:
    """The noise of a cube is taken as it is, since it is not that of a sample."""
    interval = 1.0 if row.get("LINE") else _number(row, "INTERVAL")
    return _number(row, "NOISE") * sqrt(interval) if interval > 0 else nan


def _width(row: Row) -> float:
    return _number(row, "FWHM") if _number(row, "SNR") > _SNR_FOR_WIDTH else nan


def _number(row: Row, name: str) -> float:
    """A cell as a number, whether it was just measured or read from an earlier summary."""
    try:
        return float(row[name])
    except (KeyError, ValueError):
        return nan
