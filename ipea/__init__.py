"""Budgeted iterative quantum phase estimation.

The names below and those of `ipea.planning` are the public interface; other modules may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ipea import documents
from ipea.errors import InputError, Interrupted, IpeaError, ServiceError

if TYPE_CHECKING:
    from ipea.analysis import analyse
    from ipea.client import Client
    from ipea.combination import combine
    from ipea.display.rows import rows
    from ipea.documents.combination import Combination
    from ipea.documents.job import Batch, Job, JobSummary
    from ipea.documents.plan import Plan
    from ipea.documents.result import Result, Run
    from ipea.jobfiles import load_jobs
    from ipea.local import export_circuits, plan, run

    __version__: str

__all__ = [
    "Batch",
    "Client",
    "Combination",
    "InputError",
    "Interrupted",
    "IpeaError",
    "Job",
    "JobSummary",
    "Plan",
    "Result",
    "Run",
    "ServiceError",
    "analyse",
    "combine",
    "export_circuits",
    "load_jobs",
    "plan",
    "rows",
    "run",
]

# Loaded on first use, so that a script which only talks to the service does not wait for SciPy.
_HOMES = {
    "Batch": "documents.job",
    "Client": "client",
    "Combination": "documents.combination",
    "Job": "documents.job",
    "JobSummary": "documents.job",
    "Plan": "documents.plan",
    "Result": "documents.result",
    "Run": "documents.result",
    "analyse": "analysis",
    "combine": "combination",
    "export_circuits": "local",
    "load_jobs": "jobfiles",
    "plan": "local",
    "rows": "display.rows",
    "run": "local",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            from importlib.metadata import version

            return version("ipea-service")
        if name == "planning":
            return importlib.import_module("ipea.planning")
        if name not in _HOMES:
            raise AttributeError(f"module 'ipea' has no attribute {name!r}")
        return getattr(importlib.import_module(f"ipea.{_HOMES[name]}"), name)


def _load_views() -> documents.Views:
    from ipea.display import notebook

    return notebook


documents.load_views = _load_views


def __dir__() -> list[str]:
    return [*__all__, "planning"]
