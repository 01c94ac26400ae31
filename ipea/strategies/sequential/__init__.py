"""Vote on each bit in rounds, stop once the lead is enough, and carry the savings forward.

docs/strategies.md describes the method.
"""

from ipea.strategies.sequential.play import decide
from ipea.strategies.sequential.promise import forecast

__all__ = ["decide", "forecast"]
