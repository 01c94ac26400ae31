"""YAML joins the lines of any text that does not follow a |, and that can change a problem."""

import re

from ipea.errors import InputError
from ipea.problems.files import FILE_FIELDS
from ipea.problems.hamiltonians.formats import read_table
from ipea.problems.hamiltonians.hermitian import is_matrix
from ipea.problems.printouts import is_printout
from ipea.problems.text import refuse, tidy_data

_TO_LINE_END = re.compile(r"//|(?:^|\s)#|\bpragma\b")
# Programs that write YAML wrap quoted text at column 80, so a break this late means no new line.
_WRAPPED_LENGTH = 70


def unfolded(field: str, folded: str, written: list[str], style: str) -> str:
    """The text of a field that was `written` on several lines: a table keeps its lines."""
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
