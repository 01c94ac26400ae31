"""Read a problem from its fields, as a job would."""

import pytest

from ipea.errors import InputError
from ipea.problems.reading import read_problem
from ipea.spec.job import JobSpec


def read(kind, **fields):
    bits = len(fields.get("powers") or "123")
    job = JobSpec.read({"problem": {"kind": kind, **fields}, "bits": bits, "budget": 1000})
    return read_problem(job.problem, bits)


def refusal(kind, **fields):
    with pytest.raises(InputError) as caught:
        read(kind, **fields)
    return caught.value


def warning_codes(problem):
    return [warning.code for warning in problem.warnings]
