"""A provider in memory that misbehaves on request. Thousands of steps cost little against it."""

import cmath
import math
from dataclasses import dataclass
from fractions import Fraction

from ipea.backends.base import (
    Compiled,
    Order,
    Progress,
    Provider,
    ProviderRefused,
    ProviderUnavailable,
    SubmissionInDoubt,
    Usage,
)
from ipea.backends.ibm import terms

SHOT_SECONDS = Fraction(1, 4000)
# Each fault of a post: the jobs that it makes, how the first will end, and what is raised.
FAULTS = {
    None: (1, "done", None),
    "fails": (1, "failed", None),
    "stopped": (1, "stopped", None),
    "twins": (2, "failed", None),
    "busy": (0, None, ProviderUnavailable),
    "refused": (0, None, ProviderRefused),
    "lost": (0, None, SubmissionInDoubt),
    "silent": (1, "done", SubmissionInDoubt),
}
TROUBLES = ("queueing", "listing_late", "usage_late", "garbled", "down")


@dataclass
class Made:
    order: Order
    fate: str
    state: str = "running"

    @property
    def bill(self):
        if self.state == "done":
            return 2 + SHOT_SECONDS * self.order.shots * len(self.order.circuits)
        return {"running": None, "stopped": self.order.limit}.get(self.state, Fraction(2))


class Scripted(Provider):
    name, instance, calibrated = "ibm_manila", "scripted", True
    tariff, limits = terms.TARIFF, terms.LIMITS

    def __init__(self, pace):
        self.pace, self.made, self.troubles, self.fault = pace, {}, set(), None

    def device_names(self):
        return [self.name]

    def check(self, oracle):
        pass

    def compile(self, oracle, power):
        return Compiled("scaled", 2, 10, q=0.02, seconds=float(SHOT_SECONDS))

    def build(self, oracle, asked):
        """Each circuit is its chance of reading 1."""
        turned = (oracle.signal(c.power) * cmath.exp(-1j * math.tau * c.feedback) for c in asked)
        return [(1 - signal.real) / 2 for signal in turned]

    def submit(self, order, announce):
        self._reach()
        announce()
        (count, fate, error), self.fault = FAULTS[self.fault], None
        ids = [f"job{len(self.made) + n}" for n in range(count)]
        self.made |= {each: Made(order, "done" if n else fate) for n, each in enumerate(ids)}
        if error:
            raise error("as scripted")
        return ids[0]

    def find(self, tag):
        self._reach()
        found = self.tagged(tag)
        # Twins are always listed: one that is not by the time the other is billed goes unnoticed.
        return [] if "listing_late" in self.troubles and len(found) == 1 else found

    def tagged(self, tag):
        return [each for each, made in self.made.items() if tag in made.order.tags]

    def tags(self, provider_id):
        return list(self.made[provider_id].order.tags)

    def poll(self, provider_id):
        self._reach()
        made = self.made[provider_id]
        if made.state == "running" and "queueing" not in self.troubles:
            made.state = made.fate
        shots, counts = made.order.shots, None
        if made.state == "done" and "garbled" not in self.troubles:
            counts = tuple((shots, round(shots * chance)) for chance in made.order.circuits)
        final = made.bill is not None and "usage_late" not in self.troubles
        return Progress(made.state, counts, Usage(made.bill, None) if final else None)

    def cancel(self, provider_id):
        self._reach()
        if self.made[provider_id].state == "running":
            self.made[provider_id].state = "cancelled"

    def _reach(self):
        if "down" in self.troubles:
            raise ProviderUnavailable("as scripted")
