"""Refusing a problem that is too wide or too deep, with only advice that has been tried."""

import bisect
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from ipea.circuits.oracle import Oracle, oracle_of
from ipea.circuits.recipes import Recipe, recipes
from ipea.errors import InputError
from ipea.problems.forms import Hamiltonian, Problem

# Whether a backend can run every power. It must build no circuit.
Runs: TypeAlias = Callable[[Oracle], bool]


def every_power(oracle: Oracle, fits: Callable[[Recipe], bool]) -> bool:
    return all(fits(recipes(oracle, power)[0]) for power in oracle.powers_of_two)


def check_width(oracle: Oracle, most: int, where: str, cure: str | None = None) -> None:
    if oracle.problem.qubits + 1 > most:
        cures = [cure or smaller(oracle.problem), *_on_model(oracle)]
        message = (
            f"needs {oracle.problem.qubits + 1} qubits with the ancilla, and {where} has room for "
            f"{most}; {', or '.join(cures)}"
        )
        raise InputError("problem", message, code="too_wide", max_qubits=most - 1)


def check_depth(oracle: Oracle, fits: Callable[[Recipe], bool], where: str) -> None:
    check_runs(oracle, lambda tried: every_power(tried, fits), where)


def check_runs(oracle: Oracle, runs: Runs, where: str) -> None:
    if runs(oracle):
        return
    problem, bits = oracle.problem, most_bits(oracle, runs)
    cures = [f"ask for {bits} bits or fewer"] if bits else []
    if bits and oracle.composed:
        cures[0] += ", with as many problem.powers"
    changed: dict[str, Problem] = {}
    if not problem.synthesis:
        changed["allow problem.synthesis"] = replace(problem, synthesis=True)
    if isinstance(problem, Hamiltonian) and problem.trotter_steps:
        changed["leave problem.trotter_steps out"] = replace(problem, trotter_steps=None)
    cures += [cure for cure, other in changed.items() if _would_run(other, oracle.bits, runs)]
    deepest = recipes(oracle, oracle.powers_of_two[-1])[0]
    if bits and deepest.method == "gates" and deepest.repeats > 1:
        cures.append("give problem.powers, if U's powers have shorter circuits")
    raise InputError(
        "bits" if bits else "problem",
        f"the deepest power takes about {deepest.total:.2g} two-qubit gates on "
        f"{problem.qubits + 1} qubits, too many for {where}; "
        f"{', or '.join([*(cures or [smaller(problem)]), *_on_model(oracle)])}",
        code="too_deep",
        max_bits=bits,
    )


def most_bits(oracle: Oracle, runs: Runs) -> int:
    """Below the oracle's own. Each is tried afresh, as fewer bits also take fewer Trotter steps."""

    def refused(bits: int) -> bool:
        return not _would_run(oracle.problem, bits, runs)

    return 0 if refused(1) else bisect.bisect(range(1, oracle.bits), False, key=refused)


def _on_model(oracle: Oracle) -> list[str]:
    return ["use the model backend"] if oracle.simulable else []


def smaller(problem: Problem) -> str:
    return (
        "use fewer orbitals in problem.active" if "active" in problem.echo else "use fewer qubits"
    )


def _would_run(problem: Problem, bits: int, runs: Runs) -> bool:
    try:
        return runs(oracle_of(problem, bits))
    except InputError:
        return False
