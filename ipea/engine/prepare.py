"""A problem on a backend: what a job runs its rounds against."""

import functools
from dataclasses import dataclass, replace
from itertools import starmap
from typing import TypeVar

from pydantic import TypeAdapter

from ipea.backends.base import Backend, Simulator
from ipea.core.rounds import Circuit, Counts, Measured, Round
from ipea.core.seeds import derive_seed
from ipea.core.task import Task
from ipea.documents.plan import EnergyScale, Plan
from ipea.encodings.base import Encoding
from ipea.encodings.registry import encode, encoding_class
from ipea.problems import read_problem
from ipea.problems.forms import Problem
from ipea.problems.molecules import with_hamiltonian
from ipea.spec.job import PlanSpec
from ipea.spec.problem import ProblemSpec

_PROBLEM: TypeAdapter[ProblemSpec] = TypeAdapter(ProblemSpec)

# A batch on hardware visits its jobs in turn, so a whole curve must fit.
_REMEMBERED = 128
# Past this many qubits an encoding may hold tens of megabytes, so fewer are kept.
_NARROW = 8

Read = TypeVar("Read", bound=PlanSpec)


def as_accepted(spec: Read) -> Read:
    """The spec to store: with a molecule's Hamiltonian, so that it is never worked out again."""
    return spec.model_copy(update={"problem": with_hamiltonian(spec.problem)})


@dataclass(frozen=True)
class Experiment:
    """`encoding` is None in a plan that was given prices and noise but no problem."""

    backend: Backend
    encoding: Encoding | None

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
        """Without a `scale`, a problem with energies gets the default one for its bits."""
        if spec.problem is None:
            return cls(backend, None)
        problem = problem_of(spec.problem, bits, backend)
        cached_encode = _encode_narrow if problem.qubits <= _NARROW else _encode_wide
        return cls(backend, cached_encode(problem, bits, scale or _default_scale(problem, bits)))

    @property
    def oracle(self) -> Encoding | None:
        """The encoding, as the black box that a backend is given to run."""
        return self.encoding

    @property
    def scale(self) -> EnergyScale | None:
        return self.encoding.scale if self.encoding else None

    def simulate(self, asked: Round, task: Task, seed: int, index: int) -> Measured:
        """The counts of a job's round `index`: the same wherever and however often it runs."""
        backend, encoding = self.backend, self.encoding
        assert isinstance(backend, Simulator)
        assert encoding is not None

        def run(place: int, circuit: Circuit) -> Counts:
            own = derive_seed(seed, f"shots/{place}" if place else "shots", index)
            return circuit.counted(
                backend.sample(encoding, circuit, task.noise(circuit.power), own)
            )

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


@functools.lru_cache(maxsize=_REMEMBERED)
def _default_scale(problem: Problem, bits: int) -> EnergyScale | None:
    return encoding_class(problem).default_scale(problem, bits)


# An encoding holds its compiled circuits, so a job's later steps and its siblings reuse them.
_encode_narrow = functools.lru_cache(maxsize=_REMEMBERED)(encode)
_encode_wide = functools.lru_cache(maxsize=_REMEMBERED // 8)(encode)
