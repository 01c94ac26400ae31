"""The tags that mark a submission at the provider."""

import re
import secrets

from ipea.errors import InputError


def tag_of(job_id: str, number: int) -> str:
    """The tag that people see. A shared submission has that of the first round aboard."""
    return f"ipea-{job_id}-{number}"


def fresh_nonce() -> str:
    """A second tag, for one post alone: a database restored from a backup repeats round numbers."""
    return f"ipea-post-{secrets.token_hex(10)}"


def job_of(tag: str) -> str:
    found = re.fullmatch(r"ipea-([0-9a-z]+)-[0-9]+", tag)
    if found is None:
        message = "must be the held round's tag, ipea-JOB-ROUND, which the job's status shows"
        raise InputError("tag", message)
    return found[1]
