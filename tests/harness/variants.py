"""A strategy that asks for a variant, as none of the real ones does."""

from dataclasses import replace

from ipea.core.rounds import Variant
from ipea.strategies.fixed import Optimal

FLIPPED = Variant(flipped=True)


def flip_odd_bits(monkeypatch):
    """Make `optimal` ask for the flipped orientation for bits 1, 3 and so on."""
    plain = Optimal.next_round

    def next_round(*arguments):
        step = plain(*arguments)
        if not isinstance(step, tuple):
            return step
        return tuple(replace(c, variant=FLIPPED) if c.k % 2 else c for c in step)

    monkeypatch.setattr(Optimal, "next_round", next_round)
