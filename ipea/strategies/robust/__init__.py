"""`robust`: every circuit in one submission, and the answer from all the counts together."""

from ipea.strategies.robust.strategy import Robust

__all__ = ["Robust"]
