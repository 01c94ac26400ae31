"""What counts at varied powers say about each level of a mixture.

`fit` explains the counts by a few peaks. `evidence` weighs what each peak may be (its `kinds`) and
where, with the others allowed to move, and `counting` ties the peaks together by the number of
wanted levels. `knots` checks that where heavy levels crowd. That is a `belief`, which `reporting`
turns into levels and intervals.
"""

from ipea.inference.levels.belief import Belief, believe
from ipea.inference.levels.prior import Prior
from ipea.inference.levels.reporting import answer, report, widest
from ipea.inference.levels.signal import Signal

__all__ = ["Belief", "Prior", "Signal", "answer", "believe", "report", "widest"]
