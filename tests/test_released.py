"""A program written against a release keeps working."""

import pytest

from tests import released


def test_every_released_name_parameter_and_flag_is_still_there():
    problems = released.all_breaks()
    assert not problems, "\n".join(problems)


@pytest.mark.parametrize(
    "line",
    [
        "cascade:absent",
        "cascade.absent:Grid",
        "cascade:VERSION",
        "cascade:Grid.absent()",
        "cascade:Grid has n_bus absent",
        "cascade:Grid has with_branches",
        "cascade:dc_flow.-> has flow_mw absent",
        "cascade:bridges(grid, absent)",
        "$ cascade absent: --help",
        "$ cascade risk: case --absent",
        "$ cascade simulate: --rule{absent}",
    ],
)
def test_a_loss_is_noticed(line):
    assert len(released.breaks(line)) == 1


@pytest.mark.parametrize(
    ("current", "is_break"),
    [
        ("(a, b=1, *, c=2)", False),
        ("(a=0, b=1, c=2, d=3, **more)", False),
        ("(a, b=1)", True),
        ("(a, d=0, b=1, *, c=2)", True),
        ("(a, *, b=1, c=2)", True),
        ("(a, /, b=1, *, c=2)", True),
        ("(a, b=1, *, c=3)", True),
        ("(a, b, *, c=2)", True),
        ("(a, b=1, *, c=2, d)", True),
    ],
)
def test_a_signature_may_only_grow(current, is_break):
    assert any(released.signature_breaks("(a, b=1, *, c=2)", current)) == is_break
