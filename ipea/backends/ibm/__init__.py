"""IBM Quantum hardware. Importing this package loads neither Qiskit nor IBM's client."""

from ipea.backends.ibm.account import Account
from ipea.backends.ibm.hardware import Hardware, close, device_names, provider
from ipea.backends.ibm.terms import LIMITS, TARIFF

__all__ = ["LIMITS", "TARIFF", "Account", "Hardware", "close", "device_names", "provider"]
