"""A small result of each stored kind. Every name that a user can choose is `NAME`."""

import dataclasses
import functools

import numpy as np
import pandas as pd

import cascade

NAME = "<script>a()</script><img src=x>\"'&amp;$\\b{$"


@functools.cache
def grid():
    plain = cascade.synthetic_grid(100, seed=1)
    names = [f"{NAME}{row}" for row in range(plain.n_bus)]
    return dataclasses.replace(plain, name=NAME, bus_names=names, changes=[NAME])


@functools.cache
def search():
    return cascade.risk.random_chemistry(cascade.Simulator(grid()), trials=200, seed=7)


def risk_by_hour():
    hours = cascade.risk.read_hours(pd.DataFrame({"load_scale": [0.7, 1.0, 0.9]}), grid())
    return cascade.risk.risk_by_hour(hours, include="generators")


@functools.cache
def records():
    return cascade.Records.from_simulator(cascade.Simulator(grid()), search().sets(2))


def named_records():
    rows = [
        (0, 0, "line", NAME, 0),
        (0, 1, "line", "B", 0),
        (0, 2, "bus", NAME, 30),
        (1, 0, "line", NAME, 0),
        (1, 1, "line", "B", 0),
        (2, 0, "line", "C", 0),
    ]
    frame = pd.DataFrame(rows, columns=["cascade", "generation", "kind", "component", "mw"])
    return cascade.Records.from_frame(frame, load_mw={NAME: 100})


@functools.cache
def interaction_model():
    return cascade.interaction.fit(records())


def _design():
    problem = {"names": ["idle", NAME, "weak"], "bounds": [[0, 1]] * 3}
    return cascade.sensitivity.sobol_design(problem, 64, seed=3)


def sobol(weights=(0, 2, 1)):
    design = _design()
    accumulator = cascade.sensitivity.SobolAccumulator(design.factors)
    return accumulator.add_runs(design.samples @ weights, design)


def sequence_sobol():
    design = _design()
    runs = [[NAME, "b"] if x > 0.5 else ["b"] for x in design.samples[:, 1]]
    return cascade.sensitivity.SequenceAccumulator(design.factors).add_runs(runs, design)


@functools.cache
def study():
    case = dataclasses.replace(cascade.load_grid("case24_ieee_rts"), name=NAME)
    sets = cascade.sensitivity.contingency_list(case, pairs=100, triples=100)
    return cascade.sensitivity.LoadStudy(case, sets)


@functools.cache
def load_study():
    return study().sample(40, seed=1)


@functools.cache
def dynamic_runs():
    simulator = cascade.dynamic.Simulator(cascade.dynamic.ieee39(), duration_s=3)
    times_s = np.linspace(0.02, 0.6, 4)
    return simulator.run_many([cascade.dynamic.Fault(20, duration_s=s) for s in times_s])


def contingencies():
    outages = {NAME: search().sets(2)[0], "one": [0]}
    return cascade.ContingencyList(grid(), outages).run(cascade.Simulator(grid()))


def plan():
    return cascade.risk.plan_hardening(cascade.Simulator(grid()), count=2)


_PAIRS = [(0, 1), (2, 3), (0, 4)]


def ranking():
    return cascade.motifs.random_ranking(grid(), _PAIRS, seed=1)


def risk_ranking():
    return cascade.motifs.rank(grid(), _PAIRS, probability=[0.1, 0.2, 0.3], impact=[1, 4, 1 / 3])


def dispatch_risk():
    values = pd.DataFrame({"idle": 1.0, "weak": [1, 3, 2, 4], NAME: [8, 9, 5, 1]})
    return cascade.motifs.DispatchRisk.from_frame(values, [2, 1, 3, 7])


BY_KIND = {
    make.__name__: make
    for make in (
        grid,
        search,
        risk_by_hour,
        plan,
        records,
        interaction_model,
        sobol,
        sequence_sobol,
        load_study,
        dynamic_runs,
        contingencies,
        ranking,
        risk_ranking,
        dispatch_risk,
    )
}
