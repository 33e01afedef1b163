"""The rows of the validation table, and their place in docs/validation.md."""

import re
from dataclasses import dataclass

MARGIN = 0.1
"""How far we may fall short of a figure that the paper gives as approximate."""
START, END = "<!-- table: start -->\n", "<!-- table: end -->\n"
HEADING = ["| Experiment | The paper | Ours | Holds if | Holds |", "|---|---|---|---|---|"]
_VERDICTS = {True: "yes", False: "**no**", None: "–"}
_GROUP = re.compile(r"<!-- group: (\w+) -->")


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

    def line(self):
        verdict = _VERDICTS[None if self.holds is None else bool(self.holds)]
        cells = [self.experiment, self.paper, self.ours, self.rule, verdict]
        signed = (re.sub(r"(?<![\w-])-(?=\d)", "−", cell) for cell in cells)
        return "| " + " | ".join(cell.replace("|", "\\|") for cell in signed) + " |"


def at_most(experiment, paper, ours, style=".1%"):
    """A figure of which less is better."""
    limit = paper * (1 + MARGIN)
    return Row(
        experiment, f"{paper:{style}}", f"{ours:{style}}", f"≤ {limit:{style}}", ours <= limit
    )


def group_lines(name, title, rows):
    """A group's heading and rows as lines of the table."""
    return [f"| **{title}** <!-- group: {name} --> | | | | |", *(row.line() for row in rows)]


def read_groups(page):
    """The lines of each group in a page's table."""
    groups = {}
    for line in page.split(START)[1].split(END)[0].splitlines()[len(HEADING) :]:
        if heading := _GROUP.search(line):
            lines = groups[heading[1]] = []
        lines.append(line)
    return groups


def write_groups(page, groups):
    """The page with its table made of `groups`."""
    lines = [*HEADING, *(line for lines in groups.values() for line in lines)]
    return page.split(START)[0] + START + "\n".join(lines) + "\n" + END + page.split(END)[1]


def with_verdict(lines, holds):
    """The experiments among a group's lines that have this verdict."""
    return {line.split(" | ")[0][2:] for line in lines if line.endswith(f"| {_VERDICTS[holds]} |")}
