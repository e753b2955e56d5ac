"""Time-domain simulation of faults and outages, with protection relays."""

from cascade.models.dynamic.new_england import ieee39
from cascade.models.dynamic.runs import Run, Runs, Trajectories
from cascade.models.dynamic.scenarios import Fault, GeneratorOutage, Outage, Scenario
from cascade.models.dynamic.simulator import Simulator
from cascade.models.dynamic.system import System

__all__ = [
    "Fault",
    "GeneratorOutage",
    "Outage",
    "Run",
    "Runs",
    "Scenario",
    "Simulator",
    "System",
    "Trajectories",
    "ieee39",
]
