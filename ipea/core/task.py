"""A job reduced to what planning needs: prices, noise and a goal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

MAX_BITS = 64
MAX_SHOTS = 10**7


@dataclass(frozen=True, slots=True)
class Task:
    """Per-bit tuples run k = 1..L. At least one of `budget` and `target` is set.

    `max_shots` bounds one round. The value is hashable, so results may be cached on it.
    """

    per_shot: tuple[Fraction, ...]
    q: tuple[float, ...]
    budget: Fraction | None = None
    target: float | None = None
    per_submission: Fraction = Fraction(0)
    max_shots: int = MAX_SHOTS

    @property
    def bits(self) -> int:
        return len(self.per_shot)

    def leading(self, bits: int) -> "Task":
        """The same task for its most significant bits alone."""
        return replace(self, per_shot=self.per_shot[:bits], q=self.q[:bits])

    def price(self, k: int, shots: int) -> Fraction:
        """The cost of one round of bit k."""
        return self.per_submission + self.per_shot[k - 1] * shots

    def cost(self, shots: Sequence[int]) -> Fraction:
        """The cost of a schedule with one round for each bit."""
        return sum((self.price(k, n) for k, n in enumerate(shots, 1)), Fraction(0))
