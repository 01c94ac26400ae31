"""How large a problem may be. Each limit is checked before the work it bounds."""

from ipea.errors import InputError

MAX_BODY_BYTES = 2 * 2**20
MAX_QUBITS = 128
MAX_MATRIX_QUBITS = 7
MAX_AMPLITUDE_QUBITS = 14
MAX_TERMS = 20_000
# After definitions and modifiers are expanded, over all the circuits of one problem.
MAX_GATES = 50_000
# Words, numbers and signs in one text; for OpenQASM, in all the circuits of one problem.
MAX_TOKENS = 400_000
# Brackets within brackets, and gate definitions within definitions.
MAX_NESTING = 40
MAX_MAGNITUDE = 1e30


def too_large(what: str, limit: int, cure: str) -> InputError:
    message = f"has more than {limit:,} {what}, which is the limit; {cure}"
    return InputError("", message, code="too_large", limit=limit)
