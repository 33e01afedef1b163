"""Run the experiments, print the table, and write it into docs/validation.md."""

import argparse
import sys
import time
from importlib import import_module
from pathlib import Path

from tools.validation import table

GROUPS = (
    *("noise", "background", "rfi", "surface", "delay", "apertures", "authors", "combining"),
    *("robust", "awkward", "gains", "losses", "restore", "wide", "photometry", "fluxes"),
    *("injection", "pointing", "lines", "comparing"),
)
PAGE = Path(__file__).parents[2] / "docs" / "validation.md"


def main():
    parser = argparse.ArgumentParser(prog="python -m tools.validation", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"some of {', '.join(GROUPS)}")
    chosen = parser.parse_args().groups or GROUPS
    if unknown := set(chosen) - set(GROUPS):
        parser.error(f"no group is called {min(unknown)}; choose from {', '.join(GROUPS)}")

    lost = set()
    for name in chosen:
        module = import_module(f"tools.validation.{name}")
        started = time.process_time()
        rows = module.rows()
        if not rows:
            print(f"{name}: needs SKYMAP_TEST_DATA; its rows stay as they are", file=sys.stderr)
            continue
        lines = table.group_lines(name, module.__doc__.splitlines()[0].rstrip("."), rows)
        print(*lines, sep="\n", flush=True)
        print(f"{name}: {time.process_time() - started:.0f} s of CPU", file=sys.stderr)

        page = PAGE.read_text()
        before = table.read_groups(page)
        lost |= table.with_verdict(before.get(name, []), True) & table.with_verdict(lines, False)
        after = before | {name: lines}
        PAGE.write_text(table.write_groups(page, {g: after[g] for g in GROUPS if g in after}))
    if lost:
        sys.exit("These held before and no longer do: " + "; ".join(sorted(lost)))


if __name__ == "__main__":
    main()
