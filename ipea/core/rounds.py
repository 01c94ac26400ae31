"""What is asked of a backend, and what comes back."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Round:
    """One submission: `shots` runs of the circuit with U^(2^(k-1)).

    `feedback` is in turns. A shot reads 1 with probability
    1/2 - (1 - q_k)/2 · cos(2π(2^(k-1)·φ - feedback)).
    """

    k: int
    feedback: float
    shots: int


@dataclass(frozen=True, slots=True)
class Measured(Round):
    """A round and how many of its shots read 1."""

    ones: int


@dataclass(frozen=True, slots=True)
class Verdict:
    """A strategy's last word: the bits, most significant first.

    `cut_short` means that the budget ended the job before the strategy's own rule did.
    """

    bits: str
    cut_short: bool = False

    @property
    def phase(self) -> float:
        # Bits past a double's 53 are dropped, not rounded, so the phase stays below 1.
        kept = self.bits[:53]
        return int(kept, 2) / (1 << len(kept))
