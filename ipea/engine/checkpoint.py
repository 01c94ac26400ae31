"""A run in this process, part-way: all that it needs to go on from the counts already paid for."""

import hashlib

from pydantic import ValidationError

from ipea.core.rounds import Measured
from ipea.documents.base import Document
from ipea.engine.course import Course
from ipea.errors import InputError
from ipea.spec.job import JobSpec


class Checkpoint(Document):
    """Users keep its JSON, so it is a stored format.

    `problem` is a digest, and `missing` the number of shots that were asked for and not run.
    """

    problem: str
    seed: int
    course: Course
    rounds: tuple[Measured, ...] = ()
    missing: int = 0

    @classmethod
    def read(cls, text: object, spec: JobSpec) -> "Checkpoint":
        try:
            found = cls.model_validate_json(text if isinstance(text, str | bytes) else "")
        except ValidationError:
            message = "must be the Interrupted error of a run, or the text of its checkpoint"
            raise InputError("resume", message) from None
        plan = found.course.plan
        same_goal = spec.bits == plan.bits if spec.bits else spec.precision == plan.precision
        if found.problem != digest(spec) or not same_goal:
            raise InputError("resume", "is from another job; give the job that was interrupted")
        return found


def digest(spec: JobSpec) -> str:
    text = spec.problem.model_dump_json(exclude_defaults=True)
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()
