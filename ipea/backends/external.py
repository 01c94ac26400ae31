"""The lab's own machine: we say which circuits to run, and are told the counts."""

from ipea.backends.base import Backend, Compiled
from ipea.backends.ideal import Model
from ipea.backends.refusals import check_depth
from ipea.encodings.base import Encoding

# Two-qubit gates with repeats written out, which is how a machine has to be given them.
_MAX_GATES = 50_000


class External(Backend):
    """Nothing is known of the machine, so prices and noise are the job's own."""

    name = "external"

    def check(self, encoding: Encoding) -> None:
        prepare = encoding.preparation_gates
        check_depth(
            encoding, lambda construction: prepare + construction.total <= _MAX_GATES, "a device"
        )

    def compile(self, encoding: Encoding, power: int) -> Compiled:
        return Model().compile(encoding, power)
