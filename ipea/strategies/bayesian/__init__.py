"""Choose each round's power, angle and size from the posterior, and stop when it is sure."""

from ipea.strategies.bayesian.play import decide
from ipea.strategies.bayesian.tuning import MAX_BITS, check, forecast

__all__ = ["MAX_BITS", "check", "decide", "forecast"]
