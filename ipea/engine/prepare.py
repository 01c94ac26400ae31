"""A problem on a backend: what a job runs its rounds against."""

import functools
from dataclasses import dataclass, replace
from itertools import starmap
from typing import TypeVar

from pydantic import TypeAdapter

from ipea.backends.base import Backend, Simulator
from ipea.circuits.oracle import Oracle, oracle_of
from ipea.circuits.scales import scale_for_bits
from ipea.core.rounds import Circuit, Counts, Measured, Round
from ipea.core.seeds import derive_seed
from ipea.core.task import Task
from ipea.documents.plan import EnergyScale, Plan
from ipea.problems import read_problem
from ipea.problems.forms import Hamiltonian, Problem
from ipea.problems.molecules import with_hamiltonian
from ipea.spec.job import PlanSpec
from ipea.spec.problem import ProblemSpec

_PROBLEM: TypeAdapter[ProblemSpec] = TypeAdapter(ProblemSpec)

# A batch on hardware visits its jobs in turn, so a whole curve must fit.
_REMEMBERED = 128
# Past this many qubits an oracle may hold tens of megabytes, so fewer are kept.
_NARROW = 8

Read = TypeVar("Read", bound=PlanSpec)


def as_accepted(spec: Read) -> Read:
    """The spec to store: with a molecule's Hamiltonian, so that it is never worked out again."""
    return spec.model_copy(update={"problem": with_hamiltonian(spec.problem)})


@dataclass(frozen=True)
class Experiment:
    """`oracle` is None in a plan that was given prices and noise but no problem."""

    backend: Backend
    oracle: Oracle | None

    @classmethod
    def of(cls, spec: PlanSpec, backend: Backend, plan: Plan | None = None) -> "Experiment":
        """With a `plan`, it is what was planned, whatever would be chosen today."""
        if plan is None:
            return cls.at(spec, backend, spec.least_bits, None)
        return cls.at(spec, backend, plan.bits, plan.energy)

    @classmethod
    def at(
        cls, spec: PlanSpec, backend: Backend, bits: int, scale: EnergyScale | None
    ) -> "Experiment":
        """Without a `scale`, a Hamiltonian gets the usual one for its bits."""
        if spec.problem is None:
            return cls(backend, None)
        problem = problem_of(spec.problem, bits, backend)
        if scale is None and isinstance(problem, Hamiltonian):
            scale = _usual_scale(problem, bits)
        oracle = _narrow_oracle if problem.qubits <= _NARROW else _wide_oracle
        return cls(backend, oracle(problem, bits, scale))

    @property
    def scale(self) -> EnergyScale | None:
        return self.oracle.energy if self.oracle else None

    def simulate(self, asked: Round, task: Task, seed: int, index: int) -> Measured:
        """The counts of a job's round `index`: the same wherever and however often it runs."""
        backend, oracle = self.backend, self.oracle
        assert isinstance(backend, Simulator)
        assert oracle is not None

        def run(place: int, circuit: Circuit) -> Counts:
            own = derive_seed(seed, f"shots/{place}" if place else "shots", index)
            return circuit.counted(backend.sample(oracle, circuit, task.noise(circuit.power), own))

        return tuple(starmap(run, enumerate(asked)))


def problem_of(spec: ProblemSpec, bits: int, backend: Backend) -> Problem:
    """The same object for the same problem, so that what is worked out about it is shared."""
    # Reading needs the bits only to count the powers that are given.
    counted = getattr(spec, "powers", None) is not None
    return _problem(
        spec.model_dump_json(exclude_none=True), bits if counted else 1, backend.synthesis
    )


@functools.lru_cache(maxsize=_REMEMBERED)
def _problem(text: str, bits: int, synthesis: bool) -> Problem:
    problem = read_problem(_PROBLEM.validate_json(text), bits)
    return problem if synthesis else replace(problem, synthesis=False)


_usual_scale = functools.lru_cache(maxsize=_REMEMBERED)(scale_for_bits)
# An oracle holds its compiled circuits, so a job's later steps and its siblings reuse them.
_narrow_oracle = functools.lru_cache(maxsize=_REMEMBERED)(oracle_of)
_wide_oracle = functools.lru_cache(maxsize=_REMEMBERED // 8)(oracle_of)
