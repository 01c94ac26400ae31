"""Submitting one circuit, for tests of the provider alone."""

from ipea.backends.base import Order


def prepared(provider, oracle, circuit, tag, limit, quota=0):
    """A function that posts the circuit and gives the provider's id."""
    order = Order(provider.build(oracle, (circuit,)), circuit.shots, [tag], limit, quota)
    return lambda announce=lambda: None: provider.submit(order, announce)
