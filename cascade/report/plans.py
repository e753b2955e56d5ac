"""A plan and an explanation in words and tables, for `cascade reduce` and for the plan's page."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cascade.errors import counted, listing
from cascade.report.page import TABLE_ROWS, Page, Part, Plot, Table, value_map
from cascade.report.wording import amount, branch_name, branch_table, percent, set_name
from cascade.risk import Explanation, Plan
from cascade.risk.remedies.explanation import Course

_HEADINGS = {
    "moved_mw": "Moved MW",
    "limit_before_mw": "Limit MW",
    "limit_after_mw": "New limit MW",
    "total_cost": "Cost so far",
    "gain_mw": "Gain MW",
    "risk_mw": "Risk MW",
}
_RISK = (
    "The risk is the sum, over every single outage and minimal pair that causes a blackout, of its "
    "probability times its load shed. Larger sets are not counted."
)
_METHODS = {
    "upgrades": "An upgrade multiplies a branch's ratings by the factor, and leaves its impedance. "
    "Branches that trip in blackouts were tried by simulation, added by their gain for their cost, "
    "and exchanged while that helped. The risk after each step is from a fresh exact search. The "
    "choice is not proved the best.",
    "hardening": "Hardening multiplies a branch's outage probability by the factor, and changes no "
    "cascade. An integer program chose the branches from the sets of one exact search.",
    "redispatch": "A linear program moved generation so as to avoid the overloads that start "
    "blackouts, with all load served and no new overload after any single branch outage in the DC "
    "power flow. Each step is a whole plan for a part of the limits, and its risk is from a fresh "
    "exact search. The dispatch is not proved the best.",
}


def headline(plan: Plan) -> str:
    """What the plan does, and the risk that it leaves."""
    before, branches = amount(plan.risk_before_mw), counted(len(plan.branches), "branch")
    if len(plan.effort) == 1:
        return f"The plan changes nothing, and the N-1 and N-2 risk stays at {before} MW."
    action = {
        "upgrades": f"Upgrading {branches}",
        "hardening": f"Hardening {branches}",
        "redispatch": f"Moving {amount(plan.effort[-1])} MW of generation",
    }[plan.remedy]
    return (
        f"{action} cuts the N-1 and N-2 risk from {before} MW to {amount(plan.risk_after_mw)} MW, "
        f"which leaves {percent(plan.share_left)}."
    )


def plan_tables(plan: Plan) -> Iterator[Table]:
    """Each step with its effect, and any generators that move."""
    steps, moves = plan.to_frame(), plan.moves()
    columns: dict[str, Any] = {"Step": steps["step"]}
    if len(plan.branches):
        columns["Branch (buses)"] = [branch_name(plan.grid, row) for row in plan.branches]
    headings = _HEADINGS | ({"total_cost": "Extra cost"} if plan.remedy == "redispatch" else {})
    columns |= {heading: steps[name] for name, heading in headings.items() if name in steps}
    columns |= {"Left": [*map(percent, steps["share_left"])], "Sets": steps["malignancies"]}
    if len(steps):
        yield Table("Steps, with the risk and the sets that black out after each", columns)
    if len(moves):
        names = ["Generator", "Bus", "Before MW", "After MW", "Change MW"]
        yield Table("Generators that move in the last step", moves.set_axis(names, axis=1))


def plan_page(plan: Plan) -> Page:
    gain_mw = np.zeros(plan.grid.n_branch)
    gain_mw[plan.branches] = np.maximum(-np.diff(plan.step_risk_mw), 0)[: len(plan.branches)]
    return Page(
        title=f"Plan of {plan.remedy}",
        headline=headline(plan),
        figures={
            "Risk before": f"{amount(plan.risk_before_mw)} MW",
            "Risk after": f"{amount(plan.risk_after_mw)} MW",
            "Sets that black out, before": f"{plan.step_malignancies[0]:,}",
            "Sets that black out, after": f"{plan.step_malignancies[-1]:,}",
        },
        notes=plan.notes,
        findings=[table for table in plan_tables(plan) if _is_long(table)],
        plots=[Plot("The risk that is left after each step.", plan.plot)],
        grid=plan.grid,
        map=value_map(plan.grid, gain_mw, "Risk taken away (MW)") if gain_mw.any() else None,
        tables=[table for table in plan_tables(plan) if not _is_long(table)],
        method=[_RISK, _METHODS[plan.remedy]],
        settings=plan.options,
    )


def _is_long(table: Table) -> bool:
    """A page cuts its rankings short, but a plan must show whole."""
    return len(list(table.rows())) > TABLE_ROWS


def explanation_parts(explanation: Explanation, top: int = TABLE_ROWS) -> Iterator[Part]:
    """The course of the riskiest set; and where there are several, the branches common to them."""
    grid, courses = explanation.grid, explanation.courses
    if not courses:
        yield "This branch is in no N-1 or N-2 malignancy."
        return
    if len(courses) > 1:
        risk = f"{amount(explanation.risk_mw)} MW"
        yield f"This branch is in {len(courses):,} N-2 malignancies, with a risk of {risk}."
        for caption, share in (
            ("Branches that trip first", explanation.first_trip_share),
            ("Branches across which the grid splits", explanation.cut_share),
        ):
            if share.any():
                yield branch_table(caption, grid, share, {"% of that risk": 100 * share}, top)
        yield "The riskiest of them:"
    yield from _course_sentences(explanation, courses[0])


def _course_sentences(explanation: Explanation, course: Course) -> Iterator[str]:
    grid, named = explanation.grid, " and ".join(map(explanation.elements.label, course.outages))
    verdict = "a blackout" if course.is_blackout else "no blackout"
    yield f"The outage of {named} sheds {amount(round(course.shed_mw, 6))} MW: {verdict}."
    if len(course.first_trips):
        yield f"First to trip: {set_name(grid, course.first_trips)}."
    else:
        yield "No branch trips."
    if len(course.cut):
        trips = course.trips_before_split
        when = f"After {counted(trips, 'trip')}" if trips else "At once"
        buses = f"{counted(len(course.buses_cut_off), 'bus')} ({listing(course.buses_cut_off)})"
        yield f"{when}, the grid splits and cuts off {buses}."
        branches = counted(len(course.cut), "branch")
        yield f"The cut runs across {branches}: {set_name(grid, course.cut)}."
    elif round(course.shed_mw, 6) > 0:
        yield "The grid does not split when most of that load is shed."
    else:
        yield "The grid does not split."
