"""The tags that mark a submission at the provider."""

import re
import secrets

from ipea.errors import InputError


def tag_of(job_id: str, number: int) -> str:
    """The tag that people see. A submission that jobs share has that of its first round."""
    return f"ipea-{job_id}-{number}"


def fresh_nonce() -> str:
    """A tag that is unique to one attempt, as a database restored from backup repeats rounds."""
    return f"ipea-post-{secrets.token_hex(10)}"


def job_of(tag: str) -> str:
    """The id of the job that a tag from `tag_of` names."""
    found = re.fullmatch(r"ipea-([0-9a-z]+)-[0-9]+", tag)
    if found is None:
        message = "must be the held round's tag, ipea-JOB-ROUND, which the job's status shows"
        raise InputError("tag", message)
    return found[1]
