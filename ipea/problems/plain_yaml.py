"""YAML read as JSON's types, without the guesses that turn 0011 into 9 and no into False."""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from ipea.errors import InputError
from ipea.problems.files import FILE_FIELDS
from ipea.problems.hamiltonians.formats import read_table
from ipea.problems.hamiltonians.hermitian import is_matrix
from ipea.problems.limits import MAX_YAML_VALUES, WorkLimit, check_nesting
from ipea.problems.printouts import is_printout
from ipea.problems.text import (
    DECIMAL_COMMA_ADVICE,
    REAL,
    line_at,
    prefixed,
    refuse,
    shown,
    tidy_data,
)

# Only the parser is used: it makes events, never objects, and does not recurse.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TEXT_FIELDS = {"name", "tags", "state", "terms", "unitary", "backend", "file"}
_LINE_BREAK = re.compile("[\n\x85\u2028\u2029]")
_PROPERTIES = re.compile(r"^(?:[&!]\S++\s*+)++")
_WHOLE = re.compile(r"[+-]?(?:[0-9]{1,50}|[0-9]{1,3}(?:_[0-9]{3}){1,15})")
_PADDED = re.compile("0[0-9]+")
_REAL = re.compile(rf"[+-]?{REAL}")
_WORDS: dict[str, Any] = {
    "true": True,
    "false": False,
    ".nan": float("nan"),
    ".inf": float("inf"),
    "-.inf": float("-inf"),
}

_TO_LINE_END = re.compile(r"//|(?:^|\s)#|\bpragma\b")
# Programs that write YAML wrap quoted text at column 80, so a break after this column is only
# wrapping, and not a line end that the user wrote.
_WRAPPED_LENGTH = 70


def read_yaml(text: str) -> list[Any]:
    """The documents in the text."""
    reader = _Reader(text)
    try:
        return reader.documents()
    except InputError as error:
        raise prefixed(f"line {reader.line}", error) from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else reader.line
        cause = str(error.problem)
        if "\t" in "".join(text.split("\n")[line - 1 : line]):
            cause += "; indent with spaces, not tabs"
        raise refuse(f"line {line}: is not valid YAML: {cause}", "invalid_yaml") from None
    except yaml.reader.ReaderError as error:
        where = line_at(text, text.find(chr(error.character)))
        raise refuse(f"{where}: holds a control character; remove it", "invalid_yaml") from None


class _Reader:
    def __init__(self, text: str) -> None:
        self.line = 1
        self._lines = _LINE_BREAK.split(text)
        self._stream: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self._values = WorkLimit("values once aliases are expanded", MAX_YAML_VALUES, "split it")
        self._anchors: dict[str, Any] = {}

    def documents(self) -> list[Any]:
        documents = []
        for event in self._stream:
            if isinstance(event, yaml.DocumentStartEvent):
                documents.append(self._value(next(self._stream), "", 0))
        return [document for document in documents if document is not None]

    def _value(self, event: Any, field: str, depth: int) -> Any:
        self.line = event.start_mark.line + 1
        self._values.spend(1)
        check_nesting(depth, "lists and mappings")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise refuse(f"*{event.anchor} refers to no &{event.anchor} that ends above it")
            return self._copy(self._anchors[event.anchor], depth)
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise refuse(f"the tag {shown(event.tag)} is not supported; write plain values")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event, field)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(field if field in ("tags", "powers") else "", depth + 1)
        else:
            value = self._mapping(field, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _scalar(self, event: Any, field: str) -> Any:
        if event.style != "|" and event.end_mark.line > event.start_mark.line:
            return _unfolded(field, event.value, self._written(event), event.style)
        return _typed(event, field)

    def _written(self, event: Any) -> list[str]:
        """A scalar's lines as they stand in the file, less any anchor or tag before it."""
        start, end = event.start_mark, event.end_mark
        lines = [
            *self._lines[start.line : end.line],
            "".join(self._lines[end.line : end.line + 1])[: end.column],
        ]
        lines[0] = _PROPERTIES.sub("", lines[0][start.column :])
        return lines

    def _copy(self, value: Any, depth: int) -> Any:
        """Jobs must share nothing, and copying makes an alias count for its whole size."""
        self._values.spend(1)
        check_nesting(depth, "lists and mappings")
        if isinstance(value, dict):
            return {name: self._copy(item, depth + 1) for name, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, depth + 1) for item in value]
        return value

    def _sequence(self, field: str, depth: int) -> list[Any]:
        items = []
        while not isinstance(event := next(self._stream), yaml.SequenceEndEvent):
            items.append(self._value(event, field, depth))
        return items

    def _mapping(self, field: str, depth: int) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        while not isinstance(key := next(self._stream), yaml.MappingEndEvent):
            self.line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarEvent):
                raise refuse("a key must be a name; put quotes round text that has [ or {")
            if key.value.isdigit():
                raise refuse(f"{shown(key.value)} is not a field's name; {DECIMAL_COMMA_ADVICE}")
            if key.value in fields:
                raise refuse(f"{shown(key.value)} is given twice; keep one")
            # Metadata's keys are the user's own, whatever fields share their names.
            within = field if field == "metadata" else key.value
            fields[key.value] = self._value(next(self._stream), within, depth)
        merged = fields.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise refuse("<< must merge a mapping, as in <<: *defaults")
            fields = defaults | fields
        return fields


def _typed(event: Any, field: str) -> Any:
    text = event.value
    if event.style or event.tag:
        return text
    if text.lower() in ("", "~", "null"):
        return None
    if field in _TEXT_FIELDS or (field == "metadata" and _PADDED.fullmatch(text)):
        return text
    if _WHOLE.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) else _WORDS.get(text.lower(), text)


def _unfolded(field: str, folded: str, written: list[str], style: str) -> str:
    """The text of a field that was `written` on several lines.

    YAML joins the lines of any text that does not follow a |, and that can change a problem. So a
    table gets its lines back, and a comment that would swallow the next line is refused.
    """
    if field not in FILE_FIELDS:
        return folded
    quoted = style in ("'", '"')
    lines = [line.strip() for line in (written[1:] if style == ">" else written)]
    if quoted:
        lines[0], lines[-1] = lines[0][1:], lines[-1][:-1]
    text = "\n".join(lines)
    is_as_written = text.split() == folded.split() and "\n" not in folded.strip()
    if is_as_written and _has_rows(field, text):
        return text
    for line, following, raw in zip(lines, lines[1:], written[style == ">" :], strict=False):
        wrapped = quoted and (len(raw) > _WRAPPED_LENGTH or line.endswith("\\"))
        if following and not wrapped and _TO_LINE_END.search(line) and f"{line}\n" not in folded:
            raise refuse(
                "YAML joins these lines, so a comment would hide what follows it; "
                f'begin the text with "{field}: |"'
            )
    return folded


def _has_rows(field: str, text: str) -> bool:
    if field not in ("terms", "matrix"):
        return field == "fcidump" or (field == "geometry" and ";" not in text)
    try:
        text = tidy_data(text)
        return not is_printout(text) and (is_matrix(text) or read_table(text) is not None)
    except InputError:
        # Left with its lines, so that the reader can name the one at fault.
        return True
