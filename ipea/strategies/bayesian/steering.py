"""The constants that steer a job. They are stored in its policy, so an upgrade cannot change it."""

from dataclasses import asdict, dataclass
from typing import Any

from ipea.strategies.base import Policy


@dataclass(frozen=True, slots=True)
class Steering:
    # By noise level: q as stated, worse, and much worse.
    prior: tuple[float, ...]
    # A level raises q + `least_noise` by the share `excess_noise`, but takes no more than the share
    # `contrast_loss` from the contrast 1 - q.
    excess_noise: tuple[float, ...]
    least_noise: tuple[float, ...]
    contrast_loss: tuple[float, ...]
    # Each level keeps this share of its prior weight, as the next power may differ from the last.
    scepticism: float
    # Any one round's contrast may also be off by about this share, either way. That is weighed
    # against the variance of a shot, taken to be no less than `least_variance`.
    jitter: float
    least_variance: float

    # The window's cells. More resolve it better, and slow every round.
    cells: int
    # The last window is 2^this tolerances wide.
    last_window_bits: int
    # Half-windows start on multiples of this many cells, which keeps the outputs on cell edges.
    stride: int
    # No cell is ever ruled out for good, and none underflows.
    log_floor: float

    # The window resolves a fringe of up to 2^this cycles.
    top_octave: int
    # One round may narrow the posterior to this many cells, and no further.
    sharpest: float
    # Variance, in cells squared, that is the grid's own: a phase on a cell edge never loses it.
    grain: float
    # The least weight given, in choosing, to the tails that hold up a halving and the answer.
    # Left at their true mass they would be ignored, though they are all that is left to settle.
    tail_weights: tuple[float, ...]
    # The least size of a round: this share of its power's shots so far, which doubles `quickenings`
    # times as the rounds run out, and `least_signal` noiseless shots.
    pace: float
    quickenings: int
    least_signal: float
    # Past this many noiseless shots, a readout bias of a per cent or two would rival shot noise.
    most_signal: float
    # No job takes more rounds than these two allow.
    spare_rounds: int
    rounds_per_bit: int
    # Without a target the budget is there to be spent, and only an answer less sure is news.
    sure: float

    def max_rounds(self, bits: int) -> int:
        return self.spare_rounds + self.rounds_per_bit * bits

    def as_json(self) -> dict[str, Any]:
        return {name: list(x) if isinstance(x, tuple) else x for name, x in asdict(self).items()}


def steering_of(policy: Policy) -> Steering:
    if "steering" not in policy:
        return FORMAT_0001
    stored: dict[str, Any] = policy["steering"]
    values: dict[str, Any] = {n: tuple(x) if isinstance(x, list) else x for n, x in stored.items()}
    return Steering(**values)


# A policy of format 0001 holds none of these and was tuned to them, so they must never change.
FORMAT_0001 = Steering(
    prior=(0.65, 0.32, 0.03),
    excess_noise=(0.0, 0.25, 1.0),
    least_noise=(0.0, 0.01, 0.05),
    contrast_loss=(0.0, 0.2, 0.45),
    scepticism=0.2,
    jitter=0.1,
    least_variance=0.3,
    cells=128,
    last_window_bits=3,
    stride=8,
    log_floor=-60.0,
    top_octave=4,
    sharpest=1.5,
    grain=0.3,
    tail_weights=(0.005, 0.2),
    pace=0.03,
    quickenings=6,
    least_signal=0.1,
    most_signal=600,
    spare_rounds=100,
    rounds_per_bit=25,
    sure=0.99,
)
# What jobs are planned with. To tune one, give `dataclasses.replace` of the above.
STEERING = FORMAT_0001
