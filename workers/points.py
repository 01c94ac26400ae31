"""Named moments at which a crash must cost nothing."""

import sys
from typing import Literal

Point = Literal["reserved", "posting", "sending", "accepted", "saved", "settling", "settled"]


def reached(point: Point, job_id: str, number: int) -> None:
    """An audit event, which does nothing unless a tracer or a test listens for it."""
    sys.audit("ipea.reached", point, job_id, number)
