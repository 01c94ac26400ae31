"""Signs that a value was lost on its way here, through a spreadsheet or a PDF."""

import re

# A pasted 1.5 × 10⁻³ often arrives as 1.5 × 10−3, which is also arithmetic.
_FLAT_EXPONENT = re.compile(
    r"(?:#|//)[^\n]*+"
    r"|(?P<flat>[×·]\s?10(?:\s?[-+−–]\s?[0-9]|[1-9](?![0-9.]))"
    r"|(?<![\w.])10[−–][0-9]"
    r"|\.[0-9]++\s?\*\s?10[-+−–][0-9])"
)
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", "^*{}()")
# After a division the power would change sides, so that is left for its reader to refuse.
_POWER_OF_TEN = re.compile(
    r"/ *+[0-9.]++|(?<![\w.])(?P<mantissa>[0-9.]++) ?(?:[*x]|\\times|\\cdot) ?10"
    r"(?P<exponent>[⁺⁻]?[⁰¹²³⁴-⁹]++|(?:\^|\*\*)(?:[+-]?[0-9]++|\{[+-]?[0-9]++\}|\([+-]?[0-9]++\)))"
    r"(?![.^])"
)
_COMMENT = re.compile(r"(?:^|(?<=[\s,;|\"]))#.*", re.MULTILINE)
_CELL = re.compile(r"#++[^\s,;|\"]*+")
# Excel's errors in any language end in ! or ?, have a slash, or are one of these.
_ERROR = re.compile(r"#(?:\S++(?<=[!?])|\w/\w|NV|YOK|BRAK|HIÁNYZIK|NENÍ_K_DISPOZICI)")
_MORE_OF_A_ROW = re.compile(r'"?[\t,;|][ "]*+(?:[IXYZ]++(?![a-z])|[-+.\[]*+[0-9IXYZ\]])')
_COMMENTED_ROW = re.compile(r"#++(?:[-+.(\[0-9]|[IXYZ]++(?![^\W\d_]))")


def flat_exponent(text: str) -> re.Match[str] | None:
    if "10" not in text:
        return None
    return next((found for found in _FLAT_EXPONENT.finditer(text) if found["flat"]), None)


def with_plain_exponents(text: str) -> str:
    """1.5*10⁻³ and 1.5*10^-3 as 1.5e-3."""

    def plain(found: re.Match[str]) -> str:
        if not found["mantissa"]:
            return found[0]
        return f"{found['mantissa']}e{found['exponent'].translate(_SUPERSCRIPTS)}"

    return _POWER_OF_TEN.sub(plain, text) if "10" in text else text


def error_cell(text: str) -> re.Match[str] | None:
    """The first #REF!, #NV or ##### that stands where a value should, and is no comment."""
    for comment in _COMMENT.finditer(text):
        cell = _CELL.match(text, comment.start())
        assert cell
        word = cell[0]
        if word != word.upper() or word == "#":
            continue
        in_row = _MORE_OF_A_ROW.match(text, cell.end()) and not _COMMENTED_ROW.match(word)
        if in_row or _ERROR.fullmatch(word):
            return cell
    return None
