"""The calls that `cascade risk` makes."""

import argparse
from dataclasses import dataclass
from typing import Any

import cascade
from cascade import Grid, Simulator, risk
from cascade.cli import options
from cascade.jobs import seed_for
from cascade.risk.chemistry import DEFAULT_TRIALS
from cascade.risk.tables import outage_models


@dataclass(frozen=True, kw_only=True)
class Study:
    """All that was asked for."""

    grid: Grid
    found: risk.Malignancies
    table: risk.RiskTable
    has_bounds: bool
    triples: risk.TripleEstimate | None
    monte_carlo: risk.MonteCarloRisk | None
    by_load: risk.RiskByLoad | None

    @property
    def headline(self) -> risk.Risk:
        """The risk at the last rho0 and length given."""
        return self.table.risks[-1]


class _RandomStages:
    """Gives every random stage one seed, so that the one printed repeats the whole command."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._seed = args, args.seed

    def options(self, stage: str | None) -> dict[str, Any]:
        """The seed and the job options of a stage."""
        how = options.job_options(self._args, stage)
        checkpoint = how["checkpoint"]
        if self._seed is None:
            self._seed = seed_for(None, checkpoint)
        # Unless a seed was asked for, a stage that has begun goes on with the one that it had.
        has_begun = checkpoint is not None and checkpoint.exists()
        return how | {"seed": self._args.seed if has_begun else self._seed}


def run_study(args: argparse.Namespace) -> Study:
    """Prepare the grid, search it, and run each analysis that an option asks for."""
    grid = _located(args, options.prepared_grid(args))
    probability = args.outage_probability
    if args.rates is not None:
        probability = risk.read_outage_rates(args.rates, grid, **options.table_options(args))
    outages = {
        "outage_probability": probability,
        "rho0": args.rho0 or [0.0],
        "length_km": args.length_km or [0.0],
    }
    model = outage_models(grid, **outages)[-1]
    simulator = options.simulator(
        args, cascade.dispatch(grid, secure=True).grid if args.dispatch else grid
    )
    stages = _RandomStages(args)
    found = _search(args, stages, simulator, None)
    table = risk.risk_table(
        found,
        simulator=simulator if args.bounds else None,
        max_size=args.max_size,
        threads=args.threads,
        **outages,
    )
    return Study(
        grid=simulator.grid,
        found=found,
        table=table,
        has_bounds=args.bounds,
        triples=_triples(args, stages, simulator, model),
        monte_carlo=_monte_carlo(args, stages, simulator, model),
        by_load=_by_load(args, stages, grid, outages),
    )


def _located(args: argparse.Namespace, grid: Grid) -> Grid:
    if args.coordinates is not None:
        return cascade.with_coordinates(grid, args.coordinates, **options.table_options(args))
    if args.infer_coordinates is not None:
        return cascade.infer_coordinates(grid, size_km=args.infer_coordinates)
    return grid


def _search(
    args: argparse.Namespace, stages: _RandomStages, simulator: Simulator, stage: str | None
) -> risk.Malignancies:
    searches = []
    if args.exhaustive is not None:
        how = options.job_options(args, stage, "exact")
        searches += [risk.exhaustive_search(simulator, k=args.exhaustive, force=args.force, **how)]
    if args.exhaustive is None or args.trials is not None:
        plan = {"trials": args.trials or DEFAULT_TRIALS, "scheme": args.scheme, "draws": args.draws}
        searches += [risk.random_chemistry(simulator, **plan, **stages.options(stage))]
    return risk.merge(*searches)


def _triples(
    args: argparse.Namespace, stages: _RandomStages, simulator: Simulator, model: risk.OutageModel
) -> risk.TripleEstimate | None:
    if args.sample_triples is None:
        return None
    how = stages.options("triples")
    return risk.sample_triples(
        simulator, samples=args.sample_triples, joint_probability=model, **how
    )


def _monte_carlo(
    args: argparse.Namespace, stages: _RandomStages, simulator: Simulator, model: risk.OutageModel
) -> risk.MonteCarloRisk | None:
    if args.monte_carlo is None:
        return None
    return risk.monte_carlo(
        simulator,
        samples=args.monte_carlo,
        outage_probability=model.probability,
        rho0=model.rho0,
        length_km=model.length_km,
        **stages.options("monte-carlo"),
    )


def _by_load(
    args: argparse.Namespace, stages: _RandomStages, grid: Grid, outages: dict[str, Any]
) -> risk.RiskByLoad | None:
    if args.load_levels is None:
        return None
    levels = iter(args.load_levels)

    def search(dispatched: Grid) -> risk.Malignancies:
        return _search(args, stages, options.simulator(args, dispatched), f"load{next(levels)}")

    return risk.risk_by_load(
        grid,
        load_scales=args.load_levels,
        search=search,
        max_size=args.max_size,
        threads=args.threads,
        **outages,
    )
