"""What `model` and `aer` share: any two qubits may interact, and the only noise is q."""

from abc import abstractmethod

from ipea.backends.base import Compiled, Simulator
from ipea.backends.fringe import Fringe
from ipea.circuits.oracle import HamiltonianOracle, Oracle
from ipea.circuits.recipes import preparation_size, recipes
from ipea.core.qiskit_loader import load_qiskit
from ipea.core.rounds import Circuit
from ipea.documents.plan import Simulation
from ipea.errors import InputError

# The most two-qubit gates that are ever written out, not counting repeats.
MAX_BUILT_GATES = 300_000


class IdealSimulator(Simulator):
    @abstractmethod
    def signal(self, oracle: Oracle, power: int) -> complex:
        """⟨ψ|U^power|ψ⟩, as this simulator finds it."""

    def compile(self, oracle: Oracle, power: int) -> Compiled:
        gates = recipes(oracle, power)[0].gates + preparation_size(oracle)
        if gates > MAX_BUILT_GATES:
            raise InputError(
                "cost.unit",
                f"counting about {gates:,} two-qubit gates is past the limit of "
                f"{MAX_BUILT_GATES:,}; use oracle_calls, or give cost.per_shot",
                code="too_large",
            )
        load_qiskit()
        from ipea.circuits.iteration import depth, iteration, two_qubit_gates

        circuits = iteration(oracle, power)
        return Compiled(
            circuits.recipe.built, two_qubit_gates(oracle, circuits), depth(oracle, circuits)
        )

    def sample(self, oracle: Oracle, asked: Circuit, q: float, seed: int) -> int:
        return Fringe((1 - q) * self.signal(oracle, asked.power)).sample(asked, seed)


def without_gates(oracle: Oracle) -> Simulation:
    """How `oracle.signal` is found."""
    if not isinstance(oracle, HamiltonianOracle) or not oracle.evolution.start:
        return Simulation(method="diagonalised", description="Worked out from U, with no circuit.")
    evolution, states = oracle.evolution, len(oracle.evolution.start.sector)
    what = "circuit's product formula" if evolution.formula else "evolution"
    where = f"on the {states:,} basis states that the start state can reach"
    if evolution.diagonalised:
        description = f"The {what} is diagonalised {where}, which is exact at every power."
        return Simulation(method="diagonalised", description=description)
    description = f"The {what} is applied {where}, and its levels found by Lanczos's method."
    if not (blur := oracle.cached("blur", evolution.blur)):
        return Simulation(method="lanczos", description=f"{description} Every power is exact.")
    power, weight = blur
    return Simulation(
        method="lanczos",
        description=f"{description} Powers up to {power:,} are exact. Beyond, light levels that "
        f"lie close together are lumped; they hold at most {weight:.2g} of the weight.",
        exact_to_power=power,
    )
