"""JSON and JSON Lines, with no key given twice, and errors that say what to change."""

import json
import re
from typing import Any

from ipea.errors import InputError
from ipea.problems.text import line_at, prefixed, refuse, shown

_SPACE = re.compile(r"\s*+")


def read_json(text: str) -> list[Any]:
    """The documents in the text."""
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
