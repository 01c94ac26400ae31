"""The lab's own machine: we say which circuits to run, and are told the counts."""

from ipea.backends.base import Backend, Compiled
from ipea.backends.model import Model
from ipea.backends.refusals import check_depth
from ipea.circuits.oracle import Oracle
from ipea.circuits.recipes import preparation_size

# Two-qubit gates with repeats written out, which is how a machine has to be given them.
_MAX_GATES = 50_000


class External(Backend):
    """Nothing is known of the machine, so prices and noise are the job's own."""

    name = "external"

    def check(self, oracle: Oracle) -> None:
        prepare = preparation_size(oracle)
        check_depth(oracle, lambda recipe: prepare + recipe.total <= _MAX_GATES, "a device")

    def compile(self, oracle: Oracle, power: int) -> Compiled:
        return Model().compile(oracle, power)
