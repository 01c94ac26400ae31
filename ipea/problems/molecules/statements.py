"""What a geometry's text says about the charge, the spin, the unit and the basis.

Each remark is a `Statement` of the values that it allows for one field of the job. "charge=1"
allows one value and "cation" several. `settle` finds the value that the job and all the remarks
allow, and refuses where there is none, or more than one.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ipea.errors import InputError
from ipea.problems.text import refuse, shown

CHARGES = range(-100, 101)
SPINS = range(101)
UNITS = ("angstrom", "bohr")
CHARGE_AND_MULTIPLICITY = re.compile(r"([+-]?[0-9]{1,2})(?:\s*+,\s*+|\s++)([0-9]{1,2})")

_NUMBER = r"[+-]?[0-9]{1,4}(?:\.[0-9]*+)?+(?:/2)?+(?:[+-](?!\w))?+(?![\w/]|,[0-9])"
_SETTING = re.compile(
    r"(?:(?<![\w+<^*])|(?<=_)(?=charge|mult|spin))(?:"
    r"(?P<charge>(?:(?:total|net|formal|molecular|tot|mol)[ _-]?)?(?:charge|chrg|chg)|q(?= *=))"
    r"|(?P<multiplicity>(?:(?:spin|molecular)[ _-]?)?mult(?:iplicity|ip?)?|2S ?\+ ?1|m(?= *=))"
    r"|(?P<unpaired>(?:n_?|num_)?unpaired(?:[ _]electrons)?|(?:uhf|nopen|ms2|2S)(?= *[=:]))"
    r"|(?P<total>(?-i:S)(?= *= *[0-9](?:/2|\.[05]0*+)?+(?![\w.])))"
    r"|(?P<spin>(?:total[ _])?spin|magmom(?= *=))"
    rf""")(?![A-Z_]|-[A-Z])["']?\s*+(?:[=:]|is\b|of\b)?\s*+["']?(?P<value>{_NUMBER})?""",
    re.IGNORECASE,
)
_LEADING_PAIR = re.compile(rf"\s*+{CHARGE_AND_MULTIPLICITY.pattern}(?=[\s,;]*+$|\s++[^\s0-9])")
_NAMED_PAIR = re.compile(
    r"\bcharge\W{1,5}(?:and )?(?:spin )?mult(?:iplicity)?[\s:=)]*+"
    + CHARGE_AND_MULTIPLICITY.pattern,
    re.IGNORECASE,
)
_TRAILING_PAIR = re.compile(r"[^\s0-9.]\s++(?!0\s++1)([+-]?[0-3]\s++[1-7])\s*+$")
_LONE_SIGNED = re.compile(r"\s*+([+-][1-9])\s*+")
_MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet")
_ION_WORDS = {
    "neutral": range(1),
    "cation": range(1, 101),
    "anion": range(-100, 0),
    "dication": range(2, 3),
    "dianion": range(-2, -1),
    "ion": CHARGES,
    "charged": CHARGES,
}
_ION_FORMULA = re.compile(r"(?<!\S)[\[(]?[A-Z][A-Za-z0-9()\[\]^]{0,30}([+-])\)?(?![^\s,;])")
_UNIT_WORD = re.compile(
    r"(?P<after_number>[0-9.] ?\(?)?(?<![^\W\d_])"
    r"(?:(?P<bohr>bohrs?)|(?P<angstrom>[aå]ngstr(?:o|ö|oe)ms?|å)"
    r"|(?P<atomic>a\.u\.?|(?-i:au|AU)|atomic units))(?![^\W\d_])",
    re.IGNORECASE,
)
_UNIT_SETTING = re.compile(r"""\bunits?\s*+[=:]\s*+["']?(bohr|au\b|a\.u|ang)""", re.IGNORECASE)
_OTHER_UNIT = re.compile(
    r"""(?:\bunits?\s*+[=:]?\s*+["']?|\bin\s++|\()(nm|pm|(?:nano|pico)met(?:er|re)s?)\b""",
    re.IGNORECASE,
)


class Statement(NamedTuple):
    """The words `quote` allow `values` for the job's `field`. Spins are 2S."""

    field: str
    values: Sequence[Any]
    quote: str


def settle(field: str, statements: list[Statement], given: Any, named: str) -> Any:
    """The field's value, or None if nothing gives one. The job's field `named` says `given`."""
    own = [statement for statement in statements if statement.field == field]
    if not own:
        return given
    quotes = " and ".join(dict.fromkeys(shown(statement.quote) for statement in own[:3]))
    allowed = [value for value in own[0].values if all(value in other.values for other in own)]
    if not allowed:
        message = f"says {quotes}, which no {field} of this molecule fits; correct or remove that"
        raise InputError("geometry", message)
    if given is None and len(allowed) > 1:
        wanted = "multiplicity" if field == "spin" else field
        message = f"is needed, as geometry says {quotes}, which does not settle it; add it"
        raise InputError(wanted, message, code="missing_field")
    if given is not None and given not in allowed:
        written = given + 1 if named == "multiplicity" else given
        raise InputError(named, f"is {written}, but geometry says {quotes}; change one of the two")
    return allowed[0] if given is None else given


def charge_and_multiplicity(pair: re.Match[str]) -> list[Statement]:
    """From a match of two numbers such as "0 1", which is how Gaussian and Psi4 give them."""
    quote = pair[0].strip()
    if int(pair[2]) < 1:
        raise refuse(f"{shown(quote)} must be a charge and a multiplicity 2S + 1, as in 0 1")
    return [
        Statement("charge", [int(pair[1])], quote),
        Statement("spin", [int(pair[2]) - 1], quote),
    ]


def read_comment(comment: str) -> list[Statement]:
    """Everything in a line of free text that could change the answer."""
    found = [s for pair in _NAMED_PAIR.finditer(comment) for s in charge_and_multiplicity(pair)]
    comment = _NAMED_PAIR.sub(";", comment)
    found += [*read_settings(comment), *_units(comment)]
    # After a title, two small numbers may or may not be a charge and a multiplicity.
    if not found and (last := _TRAILING_PAIR.search(comment)):
        found += [Statement("charge", CHARGES, last[1]), Statement("spin", SPINS, last[1])]
    # Larger numbers are more likely a frame and a step than a charge and a multiplicity.
    if (pair := _LEADING_PAIR.match(comment)) and abs(int(pair[1])) < 10 and int(pair[2]) < 12:
        found += charge_and_multiplicity(pair)
    if lone := _LONE_SIGNED.fullmatch(comment):
        found.append(Statement("charge", [int(lone[1])], lone[1]))
    words = dict.fromkeys(re.findall(r"[a-z]++", comment.lower()))
    if named := [word for word in words if word in _MULTIPLETS]:
        found.append(Statement("spin", list(map(_MULTIPLETS.index, named)), ", ".join(named)))
    if named := [word for word in words if word in _ION_WORDS]:
        charges = sorted({charge for word in named for charge in _ION_WORDS[word]})
        found.append(Statement("charge", charges, ", ".join(named)))
    if ion := _ION_FORMULA.search(comment):
        found.append(Statement("charge", CHARGES, ion[0]))
    return found


def read_settings(text: str) -> list[Statement]:
    """From names with values, such as "charge=1" and "Multiplicity: 3"."""
    return list(dict.fromkeys(map(_setting, _SETTING.finditer(text))))


def _setting(match: re.Match[str]) -> Statement:
    field, quote = "charge" if match["charge"] else "spin", match[0].strip(" \t\"'")
    if match["value"] is None:
        return Statement(field, CHARGES if match["charge"] else SPINS, quote)
    text = match["value"]
    text = text[-1] + text[:-1].lstrip("+-") if text[-1] in "+-" else text
    value = float(text.removesuffix("/2")) / (2 if text.endswith("/2") else 1)
    if match["spin"]:
        # Programs use this word for 2S, for the multiplicity and for S.
        readings = {value, value - 1, 2 * value}
    else:
        readings = {value - 1 if match["multiplicity"] else 2 * value if match["total"] else value}
    possible = CHARGES if match["charge"] else SPINS
    return Statement(field, tuple(whole for whole in possible if whole in readings), quote)


def _units(comment: str) -> Iterator[Statement]:
    if other := _OTHER_UNIT.search(comment):
        raise refuse(f"its comment speaks of {other[1]}; give the coordinates in ångströms or bohr")
    if setting := _UNIT_SETTING.search(comment):
        yield Statement("unit", [UNITS[setting[1].lower() != "ang"]], setting[0])
        return
    units: set[str] = set()
    quotes = []
    for word in _UNIT_WORD.finditer(comment):
        # After a number, a unit belongs to that number, which may be an energy or a bond length.
        if word["after_number"] and not word["bohr"]:
            continue
        unsure = word["atomic"] or word["after_number"]
        units.update(UNITS if unsure else ["bohr" if word["bohr"] else "angstrom"])
        quotes.append(word["bohr"] or word[0])
    if units:
        yield Statement("unit", sorted(units), ", ".join(quotes))
