"""The tag that marks one round's job at the provider."""

import re

from ipea.errors import InputError


def tag_of(job_id: str, number: int) -> str:
    return f"ipea-{job_id}-{number}"


def job_of(tag: str) -> str:
    found = re.fullmatch(r"ipea-([0-9a-z]+)-[0-9]+", tag)
    if found is None:
        message = "must be the held round's tag, ipea-JOB-ROUND, which the job's status shows"
        raise InputError("tag", message)
    return found[1]
