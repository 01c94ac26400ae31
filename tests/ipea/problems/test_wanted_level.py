import pytest

from ipea.spec.job import JobSpec
from tests.harness.problems import refusal

PROBLEMS = {
    "phase": {"phase": 0.3},
    "circuit": {"unitary": "qreg q[1]; t q[0];"},
    "matrix": {"matrix": [[1, 0], [0, -1]]},
    "hamiltonian": {"terms": "Z0"},
}


def spec_of(kind, **fields):
    problem = {"kind": kind, **PROBLEMS[kind], **fields}
    return JobSpec.read({"problem": problem, "bits": 3, "budget": 100}).problem


@pytest.mark.parametrize("kind", PROBLEMS)
def test_overlap_is_a_weight(kind):
    assert spec_of(kind).overlap is None
    assert spec_of(kind, overlap=1).overlap == 1
    for overlap in (0, 1.01, "0.5", True):
        assert refusal(kind, **PROBLEMS[kind], overlap=overlap).field == "problem.overlap"


def test_only_a_problem_with_energies_has_a_lowest_level():
    assert spec_of("hamiltonian", level="lowest").level == "lowest"
    for kind in ("circuit", "matrix"):
        assert spec_of(kind).level == "heaviest"
        error = refusal(kind, **PROBLEMS[kind], level="lowest")
        assert error.field == "problem.level"
        assert "no energies" in error.message
