"""The two kinds of backend, and what they are given."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Literal

from ipea.core.limits import Limits
from ipea.core.rounds import Circuit, Round
from ipea.documents.plan import Built, Simulation
from ipea.errors import IpeaError

if TYPE_CHECKING:
    from ipea.circuits.oracle import Oracle


@dataclass(frozen=True, slots=True)
class Compiled:
    """One power's circuit as it will run. `q` and `seconds` are None without a calibration.

    `seconds` is per shot, with the wait between shots.
    """

    built: Built
    two_qubit_gates: int
    depth: int
    q: float | None = None
    seconds: float | None = None


class Margin:
    """What is kept back where a round's bill is known only afterwards. Here, nothing."""

    def reservation(self, estimate: Fraction) -> Fraction:
        """What is set aside for a round."""
        return estimate

    def spendable(self, budget: Fraction) -> Fraction:
        """The largest estimate whose reservation is sure to fit in `budget`."""
        return budget

    def budget_for(self, estimate: Fraction) -> Fraction:
        """A budget of which at least `estimate` is spendable."""
        return estimate


@dataclass(frozen=True, slots=True)
class Pace:
    """How often a provider may be given work and asked about it.

    `doubt_seconds` is how long a submission with no clear reply is looked for before a person is.
    """

    per_minute: float
    poll_seconds: float
    doubt_seconds: float


class Backend(ABC):
    """A backend describes itself here, so that nothing else needs to know it by name."""

    name: str
    # The unit that it bills in, at its own prices. None leaves both to the job.
    unit: str | None = None
    limits: Limits = Limits()
    margin: Margin = Margin()
    # Whether a power of U may be synthesised, where the problem allows it.
    synthesis: bool = True
    # Whether `compile` gives q and seconds.
    calibrated: bool = False
    # A device's fixed charge for each submission.
    overhead_seconds: Fraction = Fraction(0)

    @abstractmethod
    def check(self, oracle: "Oracle") -> None:
        """Raise InputError, quickly and without compiling, if the problem cannot run here."""

    @abstractmethod
    def compile(self, oracle: "Oracle", power: int) -> Compiled:
        """Transpile a power, once for each oracle. The same inputs give the same circuit."""

    def simulation(self, oracle: "Oracle") -> Simulation | None:
        return None


class Simulator(Backend):
    """A backend whose rounds are free to repeat: the same seed gives the same counts."""

    @abstractmethod
    def sample(self, oracle: "Oracle", asked: Circuit, q: float, seed: int) -> int:
        """How many shots read 1. A calibrated device has its own noise and ignores `q`."""


@dataclass(frozen=True, slots=True)
class Usage:
    """A provider's final bill for one of its jobs."""

    seconds: Fraction
    resource_units: Fraction | None


@dataclass(frozen=True, slots=True)
class Progress:
    """`usage` is None until the job has ended and its bill is final; `counts` come with `done`.

    They are the shots that ran and how many read 1, for each circuit in the order sent.
    """

    state: Literal["queued", "running", "done", "failed", "cancelled"]
    counts: tuple[tuple[int, int], ...] | None = None
    usage: Usage | None = None
    reason: str | None = None


class ProviderError(IpeaError):
    """Its message is safe to store and show: it holds no credential."""

    code = "provider_error"


class ProviderUnavailable(ProviderError):
    """This call created nothing, and may work later."""

    code = "provider_unavailable"


class ProviderRefused(ProviderError):
    """This call created nothing, and trying again will not help."""

    code = "provider_refused"


class SubmissionInDoubt(ProviderError):
    """The job may exist. Look its tag up; never post it again."""

    code = "submission_in_doubt"


class Provider(Backend):
    """A backend that charges for each submission. Every call returns within a bounded time."""

    pace: Pace

    @abstractmethod
    def prepare(
        self, oracle: "Oracle", asked: Round, tag: str, limit: Fraction
    ) -> Callable[[], str]:
        """Do all that is free: compile, bind, and check the circuits against the target.

        `limit` is the most that the provider is allowed to bill.
        The function returned submits, with one post and no retry, and gives the provider's id.
        """

    @abstractmethod
    def find(self, tag: str) -> list[str]:
        """The ids of jobs with this tag, oldest first. An empty list proves nothing."""

    @abstractmethod
    def tags(self, provider_id: str) -> list[str]:
        """The tags of a job, or none for an unknown id."""

    @abstractmethod
    def poll(self, provider_id: str) -> Progress:
        """Raises ProviderUnavailable in an outage, and ProviderRefused for an unknown id."""

    @abstractmethod
    def cancel(self, provider_id: str) -> None:
        """Ask the provider to stop. A job that has already ended is no error."""
