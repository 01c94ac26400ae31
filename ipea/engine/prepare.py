"""A problem on a backend: what a job runs its rounds against."""

import functools
from dataclasses import dataclass

from pydantic import TypeAdapter

from ipea.backends.base import Backend, Provider, Simulator
from ipea.circuits.oracle import Oracle, oracle_of
from ipea.core.rounds import Round
from ipea.core.seeds import derive_seed
from ipea.problems import read_problem
from ipea.spec.job import PlanSpec
from ipea.spec.problem import ProblemSpec

_PROBLEM: TypeAdapter[ProblemSpec] = TypeAdapter(ProblemSpec)


@dataclass(frozen=True)
class Experiment:
    """`oracle` is None in a plan that was given prices and noise but no problem."""

    backend: Backend
    oracle: Oracle | None

    @classmethod
    def of(cls, spec: PlanSpec, backend: Backend) -> "Experiment":
        if spec.problem is None:
            return cls(backend, None)
        return cls(backend, _oracle(spec.problem.model_dump_json(exclude_none=True), spec.bits))

    @property
    def paid(self) -> bool:
        return isinstance(self.backend, Provider)

    @property
    def overlap(self) -> float | None:
        """The start state's weight on its dominant eigenphase, where that can be computed."""
        if self.oracle is None or self.oracle.spectrum is None:
            return None
        return self.oracle.spectrum.overlap(self.oracle.bits)

    def simulate(self, asked: Round, q: float, seed: int, index: int) -> int:
        """The ones of a job's round number `index`: the same wherever and however often it runs."""
        assert isinstance(self.backend, Simulator)
        assert self.oracle is not None
        return self.backend.sample(self.oracle, asked, q, derive_seed(seed, "shots", index))


# An oracle holds its compiled circuits, so a job's later steps and its siblings reuse them.
@functools.lru_cache(maxsize=32)
def _oracle(problem: str, bits: int) -> Oracle:
    return oracle_of(read_problem(_PROBLEM.validate_json(problem), bits), bits)
