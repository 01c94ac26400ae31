"""IBM Quantum hardware. Importing this package loads neither Qiskit nor IBM's client."""

from ipea.backends.ibm.account import Account
from ipea.backends.ibm.hardware import close, device_names, provider

__all__ = ["Account", "close", "device_names", "provider"]
