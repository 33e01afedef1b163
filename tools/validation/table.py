"""The rows of the validation table, and their place in docs/validation.md."""

import re
from dataclasses import dataclass

MARGIN = 0.1
"""How far we may fall short of a figure that the paper gives as approximate."""
START, END = "<!-- table: start -->\n", "<!-- table: end -->\n"
_MISSED = "**Missed:** "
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

    def line(self, with_paper):
        rule = "" if self.holds is None else _MISSED * (not self.holds) + self.rule
        cells = [self.experiment, *[self.paper] * with_paper, self.ours, rule]
        signed = (re.sub(r"(?<![\w-])-(?=\d)", "−", cell) for cell in cells)
        return "| " + " | ".join(cell.replace("|", "\\|") for cell in signed) + " |"


def listed(values, style=".2f"):
    """Several figures in one cell."""
    return ", ".join(f"{value:{style}}" for value in values)


def at_most(experiment, paper, ours, style=".1%"):
    """A figure of which less is better."""
    limit = paper * (1 + MARGIN)
    return Row(
        experiment, f"{paper:{style}}", f"{ours:{style}}", f"≤ {limit:{style}}", ours <= limit
    )


def group_lines(name, title, rows):
    """A group's heading and table."""
    with_paper = any(row.paper for row in rows)
    heads = ["Experiment", *["Published"] * with_paper, "Ours", "Goal"]
    table = [f"| {' | '.join(heads)} |", "|---" * len(heads) + "|"]
    table += [row.line(with_paper) for row in rows]
    return [f"### {title} <!-- group: {name} -->", "", *table, ""]


def read_groups(page):
    """The lines of each group in a page."""
    groups = {}
    for line in page.split(START)[1].split(END)[0].splitlines():
        if heading := _GROUP.search(line):
            lines = groups[heading[1]] = []
        lines.append(line)
    return groups


def write_groups(page, groups):
    """The page with its tables made of `groups`."""
    text = "".join(f"{line}\n" for lines in groups.values() for line in lines)
    return page.split(START)[0] + START + text + END + page.split(END)[1]


def with_verdict(lines, holds):
    """The experiments among a group's lines that have this verdict."""
    rows = (line[2:-2].split(" | ") for line in lines[4:-1])
    return {row[0] for row in rows if row[-1] and row[-1].startswith(_MISSED) != holds}
