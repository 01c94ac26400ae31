"""IBM's names, prices and limits, from its guides "Job limits" and "Maximum execution time"."""

from fractions import Fraction

from ipea.backends.ibm.margin import MAX_SECONDS, TimeMargin
from ipea.core.limits import Limits
from ipea.documents.service import BackendInfo

UNIT = "qpu_seconds"
OVERHEAD_SECONDS = Fraction(2)
MARGIN = TimeMargin()
MAX_TAG = 86
LIMITS = Limits(
    executions=10**7, gates=5 * 10**6, price=MARGIN.spendable(MAX_SECONDS), same_shots=True
)

_PREFIX = "ibm_"


def is_device(name: str) -> bool:
    return name.startswith(_PREFIX)


def rehearsal(name: str) -> str:
    """The name that a simulator with this device's calibration has."""
    return "fake_" + name.removeprefix(_PREFIX)


def describe(name: str) -> BackendInfo:
    description = f"IBM hardware, billed in {UNIT}."
    return BackendInfo(name=name, kind="hardware", description=description, paid=True, unit=UNIT)
