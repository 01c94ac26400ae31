"""Gaussian input files: % lines, a route after #, a title, the charge and multiplicity, and atoms.

The route's basis, unit and active space are used. Its method and its kind of job do not change the
Hamiltonian at this geometry, so they are only echoed. Any other keyword might, and is refused.
"""

import re

from ipea.errors import InputError
from ipea.problems.molecules.atoms import Structure, is_number, read_atom_lines
from ipea.problems.molecules.statements import (
    CHARGE_AND_MULTIPLICITY,
    Statement,
    charge_and_multiplicity,
)
from ipea.problems.text import refuse, shown

_OPTIONS = r"\((?:[^()]|\([^()]*+\))*+\)"
_KEYWORD = re.compile(rf"(?:{_OPTIONS}|[^\s,])++")
_BASIS = re.compile(r"sto-?[0-9]g|[346]-[23]1|(?:aug-)?cc-p|def2|(?:aug-)?pcseg")
_METHOD = re.compile(
    r"(?:ro|r|u)?(?:hf|mp[2-5]\w*|ccs?d|cisd?|qcisd|cas(?:scf)?|(?:cam-)?b3lyp|blyp|b3pw91|bp86"
    r"|pbe\w*|m0[56]\w*|wb97\w*|b97\w*|tpss\w*|apfd|b2plyp\w*|am1|pm[367])"
)
_ACTIVE = re.compile(r"cas(?:scf)?=?\(([0-9]{1,3}),([0-9]{1,3})\)")
_HARMLESS = re.compile(
    r"sp|f?opt|freq|force|pop(?:ulation)?|scf|guess|(?:no)?symm(?:etry)?|test|gfinput|gfprint"
    r"|density|stable|nmr|polar|output|maxdisk|empiricaldispersion|temperature|pressure|5d|7f"
    r"|int(?:egral)?|geom"
)
# Options of harmless keywords that bring in relativity, or a geometry from another file.
_HARMFUL_OPTION = re.compile(r"(?:int|geom).*(?:dkh|douglas|resc|check|step)")
_UNIT = re.compile(r"units?=?\(?(au|bohrs?|ang\w*)(?:,deg\w*)?\)?")
# These announce a section after the atoms that leaves the molecule as it is.
_MORE_SECTIONS = re.compile(r"connect|modred|output")
_VARIABLES = re.compile(r"(?:variables|constants)|[a-z]\w*+[\s=,]++[-+.0-9]", re.IGNORECASE)
_ATOM_OPTIONS = re.compile(r"\((?:(?:iso|fragment)=[0-9.]++,?)++\)", re.IGNORECASE)
_START = re.compile(r"\s*+(?:!.*+\s*+)*+(?:%|#[PNTpnt]?+[ \t]*+(?P<route>.*+))")


def is_gaussian(text: str) -> bool:
    """A list of atoms may also begin with a # comment, but has no title between blank lines."""
    if not (start := _START.match(text)):
        return False
    if start["route"] is None:
        return True
    lines = [line.strip() for line in text.strip().split("\n")]
    at = _charge_line(lines)
    return at is not None and ("/" in start["route"] or "" in lines[: at - 1])


def read_gaussian(text: str) -> Structure:
    if "--link1--" in text.lower():
        raise refuse("holds several Gaussian jobs, joined by --Link1--; give one for each job")
    lines = [line.partition("!")[0].strip() for line in text.split("\n") if line.strip()[:1] != "!"]
    first = next((at for at, line in enumerate(lines) if line.startswith("#")), None)
    if first is None:
        raise refuse(
            "begins as a Gaussian input file, but has no route; add one, as in # HF/STO-3G"
        )
    lines = [*lines[first:], ""]
    at = _charge_line(lines)
    route = " ".join(lines[: min(lines.index(""), at or len(lines))]).lower()
    statements, ignored = _read_route(re.sub(r"#(?:[pnt]\b)?", " ", route))
    if at is None or not (pair := CHARGE_AND_MULTIPLICITY.fullmatch(lines[at])):
        raise refuse(
            "needs one charge and one multiplicity, such as 0 1, on a line above the atoms"
        )
    atom_lines, *sections = re.split(r"\n\n++", "\n".join(lines[at + 1 :]).strip())
    rows = [_plain_row(line) for line in atom_lines.split("\n")]
    for section in sections:
        if _VARIABLES.match(section) and "modred" not in route:
            rows += section.split("\n")
        elif not _MORE_SECTIONS.search(route):
            raise refuse(f"cannot read {shown(section)} after the atoms; remove it")
    _, atoms = read_atom_lines(rows)
    return Structure("gaussian", atoms, statements + charge_and_multiplicity(pair), tuple(ignored))


def _charge_line(lines: list[str]) -> int | None:
    for at, line in enumerate(lines[:-1]):
        if CHARGE_AND_MULTIPLICITY.fullmatch(line) and lines[at + 1]:
            return at
    return None


def _plain_row(line: str) -> str:
    """Without isotopes, or the 0 or -1 that frees or freezes an atom in an optimisation."""
    line = _ATOM_OPTIONS.sub("", line)
    cells = line.split()
    if len(cells) == 5 and cells[1] in ("0", "-1") and all(map(is_number, cells[2:])):
        return " ".join([cells[0], *cells[2:]])
    return line


def _read_route(route: str) -> tuple[list[Statement], list[str]]:
    statements, ignored = [], []
    if len(route) > 1000:
        raise refuse("its route is over 1,000 characters long; put a blank line after the route")
    for keyword in _KEYWORD.findall(re.sub(r" ?= ?", "=", route)):
        word = keyword.replace(" ", "")
        method, slash, basis = word.partition("/")
        if _BASIS.match(word):
            method, basis = "", word
        if (slash or basis) and ("/" in basis or not _BASIS.match(basis)):
            raise _not_understood(keyword)
        if basis:
            statements.append(Statement("basis", [basis], keyword))
        name = re.split(r"[=(]", method)[0]
        if active := _ACTIVE.fullmatch(method):
            statements.append(Statement("active", [(int(active[1]), int(active[2]))], keyword))
        elif unit := _UNIT.fullmatch(word):
            in_angstroms = unit[1].startswith("ang")
            statements.append(Statement("unit", ["angstrom" if in_angstroms else "bohr"], keyword))
        elif name.startswith(("cas", "oniom", "td")) or _HARMFUL_OPTION.match(word):
            raise _not_understood(keyword)
        elif method and (slash or _METHOD.fullmatch(name) or _HARMLESS.fullmatch(name)):
            ignored.append(method)
        elif method:
            raise _not_understood(keyword)
    return statements, ignored


def _not_understood(keyword: str) -> InputError:
    return refuse(
        f"its route has {shown(keyword)}, which could change the answer and is not computed; "
        "remove it, or give that calculation's integrals as fcidump"
    )
