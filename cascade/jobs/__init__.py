"""Batch jobs that run on threads, processes or a cluster, and that can be resumed."""

from cascade.jobs.checkpoints import seed_for, stage_checkpoint
from cascade.jobs.job import Arrays, Job, function_name
from cascade.jobs.options import RunOptions, for_stage, takes_run_options, without_checkpoint
from cascade.jobs.running import run_job

__all__ = [
    "Arrays",
    "Job",
    "RunOptions",
    "for_stage",
    "function_name",
    "run_job",
    "seed_for",
    "stage_checkpoint",
    "takes_run_options",
    "without_checkpoint",
]
