"""The rules file of `flag`."""

from math import inf

import pytest

from skymap_cli.formats.flag_rules import read_flag_rules
from skymap_cli.model.errors import SkymapError
from skymap_cli.model.rules import FlagRule


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "rules").write_bytes(text.encode(encoding))
    return read_flag_rules(str(tmp_path / "rules"))


@pytest.mark.parametrize(
    "line", ["scans 3,7-9", "--scans=3,7-9", "Scan 3, 7-9  # a lorry", "scans = 3 scans: 7-9"]
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_rule_as_people_write_it(tmp_path, line, encoding):
    rules = read(tmp_path, f"# Tuesday's\r\n\r\n{line}\r\n", encoding)
    assert rules == (FlagRule(scans=((3, 3), (7, 9))),)
    assert rules[0].origin.endswith("rules: line 3")


def test_conditions_share_a_line_and_regions_lie_beside_the_file(tmp_path):
    (tmp_path / "a sat.reg").write_text("fk5; circle(215,12.4,0.5)\n")
    timed, placed = read(tmp_path, "observation 2 time -5:1e2,300:\nregion 'a sat.reg'")
    assert timed == FlagRule(times=((-5, 100), (300, inf)), observations=((2, 2),))
    assert placed.regions[0].contains([215, 216], [12.4, 12.4]).tolist() == [True, False]
    assert read(tmp_path, "") == ()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("sweeps 3", "'sweeps' is no rule"),
        ("scans 3 --clear", "'--clear' is no rule"),
        ("scans", "scans must be numbers"),
        ("scans 9-3", "rising ranges"),
        ("time 5", "START:END"),
        ("time nan:4", "START:END"),
        ("time 9:3", "earlier time"),
        ("observation 0", "counts from 1"),
        ("region", "needs the name"),
        ("region missing.reg", "missing.reg"),
        ("region 'open", "quotation"),
        ("\0\0", "not text"),
    ],
)
def test_a_bad_line_is_refused_with_its_number(tmp_path, line, cause):
    with pytest.raises(SkymapError, match=f"rules: line 2: .*{cause}"):
        read(tmp_path, f"scans 1\n{line}\n")
