"""The rows of the validation table, and their place in docs/validation.md."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One figure: what the paper (or the stated target) gives, ours, and the verdict."""

    experiment: str
    paper: str
    ours: str
    rule: str
    """What must be so for the figure to hold, in a few words."""
    holds: bool | None
    """None for a figure that is reported and not judged."""
