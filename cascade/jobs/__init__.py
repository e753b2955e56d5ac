"""Batch jobs that run on threads, processes or a cluster, and that can be resumed."""

from cascade.jobs.checkpoints import seed_for, stage_checkpoint
from cascade.jobs.job import Arrays, Job, function_name
from cascade.jobs.running import run_job

__all__ = ["Arrays", "Job", "function_name", "run_job", "seed_for", "stage_checkpoint"]
