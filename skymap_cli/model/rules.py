"""A rule that says which samples to flag."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from skymap_cli.model.regions import Region

Ranges = tuple[tuple[int, int], ...]
"""The first and the last number of each range."""


@dataclass(frozen=True)
class FlagRule:
    """The samples that meet every condition given. A condition may list several choices.

    Parameters
    ----------
    scans : tuple of pairs, optional
        The first and last of each range of scans, counted from 0 as in `SCAN`.
    times : tuple of pairs of float, optional
        Start and end in seconds, as in the column `TIME`; both are included.
    regions : tuple of Region, optional
        Shapes on the sky.
    observations : tuple of pairs, optional
        The first and last of each range of observations, counted from 1.
    origin : str, optional
        What messages call the rule, such as its file and line; never written to a file.

    Examples
    --------
    >>> print(sm.FlagRule(scans=((7, 9),), observations=((2, 2),)))
    observation 2 scans 7-9
    """

    scans: Ranges = ()
    times: tuple[tuple[float, float], ...] = ()
    regions: tuple["Region", ...] = ()
    observations: Ranges = ()
    origin: str = field(default="", compare=False, repr=False)

    def __str__(self) -> str:
        """The rule in a rules file's words. A region is given by the circles round its shapes."""
        conditions = {
            "observation": [_span(*pair) for pair in self.observations],
            "scans": [_span(*pair) for pair in self.scans],
            "time": [f"{start:.15g}:{end:.15g}" for start, end in self.times],
            "region": [
                f"({each.centre.ra:.5f},{each.centre.dec:.5f},{each.radius:.5g})"
                for each in self.regions
            ],
        }
        words = [f"{name} {','.join(choices)}" for name, choices in conditions.items() if choices]
        return " ".join(words) or "all"


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"
