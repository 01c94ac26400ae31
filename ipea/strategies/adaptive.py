"""The adaptive strategies, by name."""

from ipea.strategies import bayesian, sequential
from ipea.strategies.forecast import AdaptiveStrategy

ADAPTIVE: dict[str, AdaptiveStrategy] = {"sequential": sequential, "bayesian": bayesian}
