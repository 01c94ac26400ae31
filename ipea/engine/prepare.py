"""A problem on a backend: what a job runs its rounds against."""

import functools
from dataclasses import dataclass, replace
from itertools import starmap
from typing import TypeVar

from pydantic import TypeAdapter

from ipea.backends.base import Backend, Provider, Simulator
from ipea.circuits.oracle import Oracle, oracle_of
from ipea.core.rounds import Circuit, Counts, Measured, Round
from ipea.core.seeds import derive_seed
from ipea.core.task import Task
from ipea.documents.plan import Plan
from ipea.problems import read_problem
from ipea.problems.molecules import with_hamiltonian
from ipea.spec.job import PlanSpec
from ipea.spec.problem import ProblemSpec

_PROBLEM: TypeAdapter[ProblemSpec] = TypeAdapter(ProblemSpec)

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
        if spec.problem is None:
            return cls(backend, None)
        bits = spec.bits if plan is None else plan.bits
        problem = spec.problem.model_dump_json(exclude_none=True)
        return cls(backend, _oracle(problem, bits, backend.synthesis))

    @property
    def paid(self) -> bool:
        return isinstance(self.backend, Provider)

    def simulate(self, asked: Round, task: Task, seed: int, index: int) -> Measured:
        """The counts of a job's round `index`: the same wherever and however often it runs."""
        backend, oracle = self.backend, self.oracle
        assert isinstance(backend, Simulator)
        assert oracle is not None

        def run(place: int, circuit: Circuit) -> Counts:
            own = derive_seed(seed, f"shots/{place}" if place else "shots", index)
            return circuit.counted(backend.sample(oracle, circuit, task.noise(circuit.power), own))

        return tuple(starmap(run, enumerate(asked)))


# An oracle holds its compiled circuits, so a job's later steps and its siblings reuse them.
@functools.lru_cache(maxsize=32)
def _oracle(problem: str, bits: int, synthesis: bool) -> Oracle:
    read = read_problem(_PROBLEM.validate_json(problem), bits)
    return oracle_of(read if synthesis else replace(read, synthesis=False), bits)
