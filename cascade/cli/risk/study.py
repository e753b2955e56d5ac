"""The calls that `cascade risk` makes."""

import argparse
from dataclasses import dataclass
from typing import Any

import cascade
from cascade import Grid, Simulator, risk
from cascade.cli import options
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


def run_study(args: argparse.Namespace) -> Study:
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
    found = _search(args, simulator, None)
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
        triples=_triples(args, simulator, model),
        monte_carlo=_monte_carlo(args, simulator, model),
        by_load=_by_load(args, grid, outages),
    )


def _located(args: argparse.Namespace, grid: Grid) -> Grid:
    if args.coordinates is not None:
        return cascade.with_coordinates(grid, args.coordinates, **options.table_options(args))
    if args.infer_coordinates is not None:
        return cascade.infer_coordinates(grid, size_km=args.infer_coordinates)
    return grid


def _search(args: argparse.Namespace, simulator: Simulator, stage: str | None) -> risk.Malignancies:
    searches = []
    if args.exhaustive is not None:
        how = options.job_options(args, stage, "exact")
        searches += [risk.exhaustive_search(simulator, k=args.exhaustive, force=args.force, **how)]
    if args.exhaustive is None or args.trials is not None:
        plan = {"seed": args.seed, "scheme": args.scheme, "draws": args.draws}
        trials = args.trials or DEFAULT_TRIALS
        searches += [
            risk.random_chemistry(
                simulator, trials=trials, **plan, **options.job_options(args, stage)
            )
        ]
    return risk.merge(*searches)


def _triples(
    args: argparse.Namespace, simulator: Simulator, model: risk.OutageModel
) -> risk.TripleEstimate | None:
    if args.sample_triples is None:
        return None
    how = options.job_options(args, "triples")
    return risk.sample_triples(
        simulator, samples=args.sample_triples, seed=args.seed, joint_probability=model, **how
    )


def _monte_carlo(
    args: argparse.Namespace, simulator: Simulator, model: risk.OutageModel
) -> risk.MonteCarloRisk | None:
    if args.monte_carlo is None:
        return None
    return risk.monte_carlo(
        simulator,
        samples=args.monte_carlo,
        seed=args.seed,
        outage_probability=model.probability,
        rho0=model.rho0,
        length_km=model.length_km,
        **options.job_options(args, "monte-carlo"),
    )


def _by_load(
    args: argparse.Namespace, grid: Grid, outages: dict[str, Any]
) -> risk.RiskByLoad | None:
    if args.load_levels is None:
        return None
    levels = iter(args.load_levels)

    def search(dispatched: Grid) -> risk.Malignancies:
        return _search(args, options.simulator(args, dispatched), f"load{next(levels)}")

    return risk.risk_by_load(
        grid,
        load_scales=args.load_levels,
        search=search,
        max_size=args.max_size,
        threads=args.threads,
        **outages,
    )
