"""What counts at varied powers say about each level of a mixture.

`fit` explains the counts by a few peaks. `belief` then asks of each peak what it may be and where,
with the others allowed to move, and `report` turns the answers into levels and intervals.
"""

from ipea.inference.levels.belief import Belief, believe
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.reporting import answer, report, widest
from ipea.inference.levels.signal import Signal

__all__ = ["Belief", "Prior", "Signal", "answer", "believe", "report", "widest"]
