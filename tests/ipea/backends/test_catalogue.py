import pytest

from ipea.backends.catalogue import describe, simulator, unpaid_names
from ipea.core.rounds import Circuit
from ipea.errors import InputError
from tests.harness.oracles import oracle


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in unpaid_names() if name.startswith("fake_")])
def test_every_listed_device_is_as_described_and_reads_a_phase(name):
    backend, made = simulator(name), oracle("phase", 1, phase=0.5)
    backend.check(made)
    asked = Circuit.of_bit(1, 0.0, 1000)
    assert backend.sample(made, asked, 0.0, 1) > 900
    assert 0 < backend.compile(made, 1).q < 0.2
    assert backend.device.circuit(made, asked).num_qubits == describe(name).qubits
    assert (backend.name, backend.tariff.per_submission, backend.limits.shots) == (name, 2, 100_000)
    assert simulator(name) is backend


@pytest.mark.parametrize(
    ("name", "cure"),
    [("torino", "fake_torino?"), ("FakeTorrino", "fake_torino?"), ("Aer", "aer?"), ("x", "model")],
)
@pytest.mark.parametrize("look_up", [simulator, describe])
def test_an_unknown_name_gets_a_suggestion(look_up, name, cure):
    with pytest.raises(InputError) as caught:
        look_up(name)
    assert (caught.value.field, caught.value.code) == ("backend", "unknown_backend")
    assert cure in caught.value.message
