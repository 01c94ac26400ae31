"""Job files, and the problem files that they point to. Only clients read these."""

import codecs
import json
import os
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

from ipea.errors import InputError
from ipea.problems.limits import MAX_BODY_BYTES, MAX_JOB_FILE_BYTES, too_large
from ipea.problems.plain_yaml import read_yaml
from ipea.problems.text import line_at, prefixed, refuse, shown, unix_lines

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_LOOKS_LIKE_JSON = re.compile(r'[\s\[]*+\{\s*+"')
_SPACE = re.compile(r"\s*+")
_FILE_FIELDS = ("terms", "unitary", "powers", "matrix", "state", "geometry", "fcidump")


def load_jobs(path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """The jobs of a JSON, JSON Lines or YAML file, or of standard input if `path` is "-".

    Each `{"file": NAME}` in a problem is replaced by the text of that file, found from the job
    file's folder. The jobs are not otherwise checked.
    """
    source = Path(path)
    piped = os.fspath(path) == "-"
    try:
        if piped:
            text = _read_text(sys.stdin.buffer, MAX_JOB_FILE_BYTES)
        else:
            text = _read_file(source, MAX_JOB_FILE_BYTES)
        jobs = _list_jobs(_parse(text, source.suffix.lower()))
        read_beside = cache(lambda name: _read_problem_file(source.parent, name))
        for at, job in enumerate(jobs):
            _resolve_files(job, f"jobs[{at}].problem" if len(jobs) > 1 else "problem", read_beside)
    except InputError as error:
        raise prefixed("standard input" if piped else str(source), error) from None
    return jobs


def _read_file(path: Path, limit: int) -> str:
    try:
        with path.open("rb") as file:
            return _read_text(file, limit)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise refuse(f"cannot be read: {cause}", "unreadable_file") from None


def _read_text(file: BinaryIO, limit: int) -> str:
    data = file.read(limit + 1)
    if len(data) > limit:
        raise too_large("bytes", limit, "split it or make it smaller")
    if data.startswith((b"PK\x03\x04", b"\x93NUMPY", b"\x1f\x8b", b"QISKIT", b"\x89HDF")):
        raise refuse("is a binary file; save it as text, such as CSV or OpenQASM")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "replace")
        where = line_at(before, len(before))
        raise refuse(f"{where}: is not {encoding.upper()} text; save the file as UTF-8") from None
    return unix_lines(text.lstrip("\ufeff"))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"


def _parse(text: str, suffix: str) -> list[Any]:
    """The documents in the text. JSON is not left to YAML, which would read 0,5 as two numbers."""
    is_yaml = suffix in (".yaml", ".yml")
    if suffix in _JSON_SUFFIXES or (not is_yaml and _LOOKS_LIKE_JSON.match(text)):
        return _read_json(text)
    return read_yaml(text)


def _read_json(text: str) -> list[Any]:
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    documents, at = [], 0
    while (space := _SPACE.match(text, at)) and (at := space.end()) < len(text):
        try:
            document, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise refuse(_json_fault(error), "invalid_json") from None
        except InputError as error:
            raise prefixed(f"in the value from {line_at(text, at)}", error) from None
        except (RecursionError, ValueError):
            message = f"{line_at(text, at)}: is nested too deeply, or has too long a number"
            raise refuse(message, "invalid_json") from None
        documents.append(document)
    return documents


def _json_fault(error: json.JSONDecodeError) -> str:
    before, found = error.doc[: error.pos].rstrip(), error.doc[error.pos : error.pos + 1]
    if not found:
        cause = "it ends too soon"
    elif found in "]}" and before.endswith(","):
        cause = "remove the comma after the last item"
    elif found in "/#":
        cause = "JSON has no comments; remove them, or use YAML"
    elif found in "'“”‘’":
        cause = 'use plain double quotes (")'
    elif re.fullmatch("[0-9],[0-9]", before[-2:] + found):
        cause = "write numbers with a decimal point and no commas"
    else:
        cause = f"{error.msg.removesuffix(' at').lower()} at {shown(error.doc[error.pos :][:12])}"
    return f"line {error.lineno}, column {error.colno}: is not valid JSON: {cause}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = {}
    for name, value in pairs:
        if name in fields:
            raise refuse(f"{shown(name)} is given twice; keep one")
        fields[name] = value
    return fields


def _list_jobs(documents: list[Any]) -> list[dict[str, Any]]:
    jobs: list[Any] = []
    for document in documents:
        if isinstance(document, dict) and "jobs" in document:
            if extra := sorted(document.keys() - {"name", "jobs"}):
                message = "is not a field of a batch, which has name and jobs; put it in each job"
                raise InputError(extra[0], message, code="unknown_field")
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
    return jobs


def _resolve_files(job: dict[str, Any], field: str, read: Callable[[str], str]) -> None:
    def resolved(value: Any, place: str) -> Any:
        if not (isinstance(value, dict) and "file" in value):
            return value
        if len(value) > 1 or not isinstance(value["file"], str):
            raise InputError(place, 'must point to a file as {"file": "NAME"}, with nothing else')
        try:
            return read(value["file"])
        except InputError as error:
            raise error.under(place) from None

    problem = job.get("problem")
    if not isinstance(problem, dict):
        return
    for name in _FILE_FIELDS:
        if name == "powers" and isinstance(problem.get(name), list):
            powers = enumerate(problem[name])
            problem[name] = [resolved(power, f"{field}.powers[{at}]") for at, power in powers]
        elif name in problem:
            problem[name] = resolved(problem[name], f"{field}.{name}")


def _read_problem_file(folder: Path, name: str) -> str:
    try:
        return _read_file(folder / name.replace("\\", "/"), MAX_BODY_BYTES)
    except InputError as error:
        raise prefixed(name, error) from None
