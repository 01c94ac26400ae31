"""Refusing a problem that is too wide or too deep, before any of it is built."""

from collections.abc import Callable

from ipea.circuits.oracle import Oracle
from ipea.circuits.recipes import MAX_SYNTHESIS_QUBITS, Recipe, recipes
from ipea.errors import InputError


def check_width(oracle: Oracle, most: int, where: str, cure: str) -> None:
    if oracle.problem.qubits + 1 > most:
        message = (
            f"needs {oracle.problem.qubits + 1} qubits with the ancilla, and {where} has room for "
            f"{most}; {cure}"
        )
        raise InputError("problem", message, code="too_wide", max_qubits=most - 1)


def check_depth(oracle: Oracle, fits: Callable[[Recipe], bool], where: str) -> None:
    """Raise for the first power whose smallest recipe does not fit."""
    for k in range(1, oracle.bits + 1):
        recipe = recipes(oracle, 1 << (k - 1))[0]
        if fits(recipe):
            continue
        cures = [f"ask for {k - 1} bits or fewer" if k > 1 else "use a smaller problem"]
        if not oracle.problem.synthesis and oracle.problem.qubits <= MAX_SYNTHESIS_QUBITS:
            cures.append("allow problem.synthesis")
        if recipe.method == "gates" and recipe.repeats > 1:
            cures.append("give problem.powers")
        if oracle.signal(1) is not None:
            cures.append("use the model backend")
        raise InputError(
            "bits" if k > 1 else "problem",
            f"iteration {k} takes about {recipe.total:.2g} two-qubit gates on "
            f"{oracle.problem.qubits + 1} qubits, too many for {where}; {', or '.join(cures)}",
            code="too_deep",
            max_bits=k - 1,
        )
