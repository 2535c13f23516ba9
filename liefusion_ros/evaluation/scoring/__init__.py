"""Scores of sources and methods, against a truth or against each other."""

from .jobs import Job, plan_jobs
from .metrics import FORMAT_VERSION, load_metrics, metrics_text
from .parallel import run_locally, run_on_cluster
from .run import Result, evaluate

__all__ = [
    "FORMAT_VERSION",
    "Job",
    "Result",
    "evaluate",
    "load_metrics",
    "metrics_text",
    "plan_jobs",
    "run_locally",
    "run_on_cluster",
]
