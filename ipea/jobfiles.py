"""Job files, and the problem files that they point to. Only clients read these."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from ipea.errors import InputError
from ipea.problems.files import ProblemFiles, read_source, source_name
from ipea.problems.plain_json import read_json
from ipea.problems.plain_yaml import read_yaml
from ipea.problems.text import prefixed, refuse, shown, within

_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_LOOKS_LIKE_JSON = re.compile(r'[\s\[]*+\{\s*+"')


class JobFile(NamedTuple):
    """`names` has the name of each `{name, jobs}` in the file that has one, as it was written."""

    jobs: list[dict[str, Any]]
    names: list[Any]


def load_jobs(path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """Read the jobs of a JSON, JSON Lines or YAML file.

    Each `{"file": NAME}` in a problem is replaced by that file's text, or by its array if it is a
    .npy file. It is found from the job file's folder.

    Args:
        path: The file, or "-" for standard input.

    Returns:
        A mapping for each job, in order. The jobs are not checked until they are planned or run.

    Raises:
        InputError: If a file cannot be read or parsed, or holds no jobs.

    Example:
        >>> import ipea, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "scan.yaml")
        ...     _ = path.write_text("jobs: [{bits: 3, budget: 100}, {bits: 4, budget: 200}]")
        ...     ipea.load_jobs(path)
        [{'bits': 3, 'budget': 100}, {'bits': 4, 'budget': 200}]
    """
    return read_job_file(path).jobs


def read_job_file(path: str | os.PathLike[str]) -> JobFile:
    """What `load_jobs` reads, with the batch's name. For the commands; not a public name."""
    source = Path(path)
    try:
        jobs, names = _list_jobs(_parse(read_source(path), source.suffix.lower()))
        files = ProblemFiles(source.parent)
        for at, job in enumerate(jobs):
            if isinstance(job.get("problem"), dict):
                with within(f"jobs[{at}].problem" if len(jobs) > 1 else "problem"):
                    job["problem"] = files.resolve(job["problem"])
    except InputError as error:
        raise prefixed(source_name(path), error) from None
    return JobFile(jobs, names)


def _parse(text: str, suffix: str) -> list[Any]:
    """The documents in the text. JSON is not left to YAML, which would read 0,5 as two numbers."""
    is_yaml = suffix in (".yaml", ".yml")
    if suffix in _JSON_SUFFIXES or (not is_yaml and _LOOKS_LIKE_JSON.match(text)):
        return read_json(text)
    return read_yaml(text)


def _list_jobs(documents: list[Any]) -> JobFile:
    jobs: list[Any] = []
    names = []
    for document in documents:
        if isinstance(document, dict) and "jobs" in document:
            if extra := sorted(document.keys() - {"name", "jobs"}):
                message = "is not a field of a batch, which has name and jobs; put it in each job"
                raise InputError(extra[0], message, code="unknown_field")
            if document.get("name") is not None:
                names.append(document["name"])
            document = document["jobs"]
        jobs += document if isinstance(document, list) else [document]
    if not jobs:
        raise refuse("holds no jobs")
    for at, job in enumerate(jobs):
        if not isinstance(job, dict):
            raise InputError(
                f"jobs[{at}]" if len(jobs) > 1 else "",
                f"a job must have named fields, such as problem and bits, not be {shown(job)}",
            )
    return JobFile(jobs, names)
