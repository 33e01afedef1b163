"""Writing the table into its page."""

import numpy as np

from tools.validation.table import (
    END,
    START,
    Row,
    at_most,
    group_lines,
    read_groups,
    with_verdict,
    write_groups,
)


def test_a_group_is_replaced_and_the_rest_of_the_page_kept():
    first = group_lines("a", "First", [Row("x|y", "1", "-2", "< 3", np.True_)])
    second = group_lines("b", "Second", [at_most("z", 0.1, 0.111), Row("w", "", "", "", None)])
    page = write_groups(
        f"before\n{START}{END}after\n", {"a": first, "b": group_lines("b", "Old", [])}
    )
    page = write_groups(page, read_groups(page) | {"b": second})
    assert page.startswith("before\n") and page.endswith("after\n")
    assert read_groups(page) == {"a": first, "b": second}
    assert first[4] == "| x\\|y | 1 | −2 | < 3 |"
    assert with_verdict(first, True) == {"x\\|y"}
    assert (with_verdict(second, False), with_verdict(second, True)) == ({"z"}, set())
