"""Packing a submission, and the bill that a batch is told to expect."""

from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from ipea.backends import ibm
from ipea.core.amounts import apportion
from ipea.core.rounds import Circuit
from ipea.core.task import Task
from ipea.engine.sharing import MAX_COPIES, PADDING, Request, pack

DEVICE = ibm.provider(ibm.Account("key", "crn:v1:b:p:q:us-east:a/1:2::"), "ibm_torino")


def request(shots, circuits=1, microseconds=300, gates=10):
    price = Fraction(microseconds, 10**6)
    task = Task((price,), (0.1,), per_submission=Fraction(2), limits=ibm.LIMITS, gates=(gates,))
    asked = (Circuit(1, 0.0, shots),) * circuits
    return Request(task, asked, DEVICE.tariff.margin.reservation(task.price(asked)))


REQUESTS = st.builds(
    request,
    shots=st.integers(1, 60) | st.integers(1, 300_000),
    circuits=st.integers(1, 30),
    microseconds=st.integers(250, 1000),
    gates=st.integers(0, 2 * 10**6),
)


@settings(max_examples=25)
@given(st.lists(REQUESTS, min_size=1, max_size=8))
def test_a_packing_keeps_the_providers_limits_and_every_jobs_reservation(requests):
    packed, limits = pack(requests, DEVICE), ibm.LIMITS
    aboard = list(zip(requests, packed.shares, strict=False))
    sent = sum(sum(share.copies) for share in packed.shares)
    assert 0 < sent <= MAX_COPIES
    assert sent * packed.shots <= limits.executions
    assert sum(r.task.gates[0] for r, _ in aboard) <= limits.gates
    assert packed.price < packed.limit <= 3 * 3600
    at_the_limit = apportion(packed.limit, [share.price for share in packed.shares])
    for (own, share), most in zip(aboard, at_the_limit, strict=True):
        assert min(share.copies) * packed.shots >= own.asked[0].shots
        assert share.price <= own.task.price(own.asked)
        assert most <= own.reserved


def test_unlike_shots_travel_together_with_little_padding():
    asked = [3, 7, 41, 900, 5000]
    packed = pack([request(shots) for shots in asked], DEVICE)
    assert len(packed.shares) == len(asked)
    assert packed.price <= (2 + Fraction(300, 10**6) * sum(asked)) * (1 + PADDING)


def test_a_job_alone_is_sent_as_it_asked_under_its_own_reservation():
    alone = request(777, circuits=3)
    packed = pack([alone], DEVICE)
    assert (packed.shots, packed.shares[0].copies, packed.limit) == (777, (1, 1, 1), alone.reserved)


def test_as_many_go_as_the_limits_allow():
    assert len(pack([request(3 * 10**6)] * 5, DEVICE).shares) == 3
