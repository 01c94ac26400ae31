"""What a piece of work has used, the tier that this puts it in, and the limits on planning."""

from bisect import bisect
from dataclasses import dataclass

from app.settings import Settings
from ipea.errors import InputError

# Work starts in tier 0 and moves up as it passes each of these, so it only ever waits behind work
# of its size. Lower bounds would let small work pass sooner, but treat more of the rest as heavy.
_TIER_SECONDS = (0.25, 3.0)
TIERS = range(len(_TIER_SECONDS) + 1)
# Work that is blocked, as on a silent provider, uses no processor but must give way in the end.
# Waiting for a processor counts for nothing, or a busy machine would make small work look heavy.
_BLOCKED_WEIGHT = 0.1


@dataclass(frozen=True)
class ResourceUsage:
    """Since the work began. `frozen` means that its process has been stopped by a signal."""

    processor_seconds: float = 0
    blocked_seconds: float = 0
    clock_seconds: float = 0
    mebibytes: float = 0
    frozen: bool = False

    @property
    def seconds(self) -> float:
        return self.processor_seconds + self.blocked_seconds * _BLOCKED_WEIGHT

    @property
    def tier(self) -> int:
        return bisect(_TIER_SECONDS, self.seconds)


def planning_refusal(usage: ResourceUsage, settings: Settings) -> InputError | None:
    """Why reading and planning must stop, if they must."""
    cure = "send a smaller problem, fewer bits or fewer jobs at once, or ask the operator to raise"
    if usage.seconds > (limit := settings.planning_seconds):
        message = f"Reading and planning passed the limit of {limit:g} s; {cure}"
        return InputError(
            "", f"{message} IPEA_PLANNING_SECONDS", code="planning_too_long", limit=limit
        )
    if usage.mebibytes > (limit := settings.planning_memory_mib):
        message = f"Reading and planning passed the limit of {limit:,} MiB; {cure}"
        return InputError(
            "", f"{message} IPEA_PLANNING_MEMORY_MIB", code="planning_too_large", limit=limit
        )
    return None
