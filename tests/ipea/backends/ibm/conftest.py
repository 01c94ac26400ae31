import pytest

from ipea.backends import ibm
from ipea.core.rounds import Circuit
from ipea.encodings.registry import encode
from ipea.problems.forms import KnownPhase
from tests.ibm_standin import StandIn
from tests.ibm_standin.orders import prepared


@pytest.fixture
def standin():
    with StandIn() as standin:
        yield standin
    assert not standin.saw_raw_key


@pytest.fixture
def provider(standin):
    return ibm.provider(standin.account(), "ibm_manila")


@pytest.fixture(scope="session")
def oracle():
    """The phase 0.101 in binary."""
    return encode(KnownPhase(qubits=1, state="1", phase=0.625), 3)


@pytest.fixture
def prepare(provider, oracle):
    """Prepares the last bit's round, in which every shot reads 1."""

    def prepare(tag="tag", shots=100, max_seconds=10):
        return prepared(provider, oracle, Circuit.of_bit(3, 0.0, shots), tag, max_seconds)

    return prepare
