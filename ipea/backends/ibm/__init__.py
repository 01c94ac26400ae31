"""IBM Quantum hardware. Importing this package loads neither Qiskit nor IBM's client."""

from ipea.backends.ibm.account import Account
from ipea.backends.ibm.hardware import close, device_names, provider
from ipea.backends.ibm.terms import LIMITS, OVERHEAD_SECONDS, describe, is_device, rehearsal

__all__ = [
    "LIMITS",
    "OVERHEAD_SECONDS",
    "Account",
    "close",
    "describe",
    "device_names",
    "is_device",
    "provider",
    "rehearsal",
]
