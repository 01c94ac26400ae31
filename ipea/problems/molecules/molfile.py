"""MOL and SDF files, in the V2000 and V3000 forms of MDL's connection table.

These files often hold a drawing, or leave hydrogens to be inferred from the bonds. Either would be
another molecule if read as it stands, so both are refused.
"""

import re
from dataclasses import dataclass

from ipea.chemistry.hartree_fock import Atom
from ipea.errors import InputError
from ipea.problems.molecules.atoms import Structure, check_atom_count, read_cartesian
from ipea.problems.molecules.statements import Statement, read_settings
from ipea.problems.text import prefixed, read_each, refuse, shown

_COUNTS = re.compile(r"^[ 0-9]{6,}+V([23])000[ \t]*+$", re.MULTILINE | re.IGNORECASE)
_END = re.compile(r"^[ \t]*+M\s++END\b", re.MULTILINE)
_DATA_ITEM = re.compile(r"^>[^<\n]*+<([^>\n]*+)>.*+\n(.*+)", re.MULTILINE)
_DATA_NAME = re.compile(r"(?:total_|net_)?charge|(?:spin_)?mult(?:iplicity)?|spin", re.IGNORECASE)
# Bond type 4 is aromatic. Types 9 and 10, dative and hydrogen bonds, use no valence.
_BOND_ORDERS = {1: 1.0, 2: 2.0, 3: 3.0, 4: 1.5, 9: 0.0, 10: 0.0}
# For a singlet, a doublet and a triplet centre: the bonds that it lacks, and its 2S.
_RADICALS = {0: (0, 0), 1: (2, 0), 2: (1, 1), 3: (2, 2)}
# The valence electrons of the elements to which these files add hydrogens.
_VALENCE_ELECTRONS = {
    element: electrons
    for electrons, group in enumerate(("B", "C Si Ge", "N P As", "O S Se", "F Cl Br"), 3)
    for element in group.split()
}


@dataclass
class _Site:
    """An atom in the table. `valence` is the number of bonds that the file says it has."""

    atom: Atom
    charge: int = 0
    radical: int = 0
    valence: int | None = None


# Two atoms, counted from 0, and the type of their bond.
_Bond = tuple[int, int, int]


def is_molfile(text: str) -> bool:
    return bool(_COUNTS.search(text) or _END.search(text))


def read_molfile(text: str) -> Structure:
    if len(_END.findall(text)) > 1 or text.partition("$$$$")[2].strip():
        raise refuse("holds several molecules; give one record of the SDF file for each job")
    counts, end = _COUNTS.search(text), _END.search(text)
    if not end:
        raise refuse("has no line M  END, so its end may be missing; copy all of it", "truncated")
    if not counts:
        raise refuse("has no counts line that ends in V2000 or V3000; save it again as a MOL file")
    table = text[counts.end() : end.start()]
    try:
        sites, bonds = _read_v2000(counts[0], table) if counts[1] == "2" else _read_v3000(table)
        orders = _bond_orders(len(sites), bonds)
        spins = [_RADICALS[site.radical][1] for site in sites if site.radical]
    except InputError:
        raise
    except (ValueError, LookupError):
        raise refuse(
            "has atoms, bonds or charges that do not match its counts or their columns; "
            "save it again as a MOL file, or give xyz"
        ) from None
    _check_three_dimensional(text[: counts.start()], sites)
    _check_hydrogens(sites, orders)
    _check_connected(len(sites), bonds)
    charge = sum(site.charge for site in sites)
    statements = [
        Statement("unit", ["angstrom"], "a MOL file, which is in ångströms"),
        Statement("charge", [charge], f"formal charges that add up to {charge}"),
    ]
    if spins:
        # The spins of several centres may be coupled to any of these totals.
        least = max(2 * max(spins) - sum(spins), 0)
        quote = f"radicals with {sum(spins)} unpaired electrons"
        statements.append(Statement("spin", range(least, sum(spins) + 1), quote))
    for name, value in dict.fromkeys(_DATA_ITEM.findall(text, end.end())):
        if _DATA_NAME.fullmatch(name):
            statements += read_settings(f"{name}={value}")
    return Structure(f"mol v{counts[1]}000", [site.atom for site in sites], statements)


def _read_v2000(counts: str, table: str) -> tuple[list[_Site], list[_Bond]]:
    # Counts and indices have three columns each, but pasting often changes the spaces.
    atoms, bond_count = map(int, counts.split()[:2])
    check_atom_count(atoms)
    lines = [line.split() for line in table.split("\n") if line.strip()]
    if len(lines) < atoms + bond_count:
        raise ValueError
    sites = read_each(_v2000_site, lines[:atoms], "atom")
    bonds = [(int(a) - 1, int(b) - 1, int(kind)) for a, b, kind, *_ in lines[atoms:][:bond_count]]
    properties = lines[atoms + bond_count :]
    for line in properties:
        if line[0] != "M" or line[1] in ("STY", "RGP", "ALS"):
            raise _not_one_molecule(" ".join(line))
    settings = [line[1:] for line in properties if line[1] in ("CHG", "RAD")]
    # Any such line replaces all the charges and radicals of the atoms' own lines.
    for site in sites if settings else ():
        site.charge = site.radical = 0
    for name, count, *cells in settings:
        if len(cells) != 2 * int(count) or min(map(int, cells[::2])) < 1:
            raise ValueError
        for at, value in zip(cells[::2], cells[1::2], strict=True):
            setattr(sites[int(at) - 1], "charge" if name == "CHG" else "radical", int(value))
    return sites, bonds


def _v2000_site(cells: list[str]) -> _Site:
    atom = read_cartesian([cells[3], *cells[:3]])
    _, code, _, _, _, valence = map(int, [*cells[4:], *"000000"][:6])
    # Codes 1 to 7 are the charges +3 to -3, but 4 is a doublet. A valence of 15 stands for none.
    charge = (0, 3, 2, 1, 0, -1, -2, -3)[code]
    return _Site(atom, charge, 2 if code == 4 else 0, valence % 15 if valence else None)


def _read_v3000(table: str) -> tuple[list[_Site], list[_Bond]]:
    joined = re.sub(r"-[ \t]*+\n[ \t]*+M\s++V30 ", "", table)
    sites: dict[str, _Site] = {}
    bonds, block, counts = [], "", None
    for cells in (line.split()[2:] for line in joined.split("\n") if line.strip()):
        if cells[0] in ("BEGIN", "END"):
            block = cells[1] if cells[0] == "BEGIN" else ""
            if block not in ("", "CTAB", "ATOM", "BOND", "COLLECTION"):
                raise _not_one_molecule(block)
        elif cells[0] == "COUNTS":
            counts = int(cells[1]), int(cells[2])
        elif block == "ATOM":
            check_atom_count(len(sites) + 1)
            try:
                sites[cells[0]] = _v3000_site(cells)
            except InputError as error:
                raise prefixed(f"atom {len(sites) + 1}", error) from None
        elif block == "BOND":
            bonds.append((list(sites).index(cells[2]), list(sites).index(cells[3]), int(cells[1])))
    if counts != (len(sites), len(bonds)):
        raise ValueError
    check_atom_count(len(sites))
    return list(sites.values()), bonds


def _v3000_site(cells: list[str]) -> _Site:
    options = dict(cell.upper().split("=", 1) for cell in cells[5:] if "=" in cell)
    charge, radical, valence = (int(options.get(name, 0)) for name in ("CHG", "RAD", "VAL"))
    return _Site(read_cartesian(cells[1:5]), charge, radical, max(valence, 0) if valence else None)


def _not_one_molecule(quote: str) -> InputError:
    return refuse(
        f"has {shown(quote)}, which is not read: groups, aliases and queries may stand for other "
        "atoms; write every atom out, or give xyz"
    )


def _bond_orders(atoms: int, bonds: list[_Bond]) -> list[float]:
    orders = [0.0] * atoms
    for first, second, kind in bonds:
        if min(first, second) < 0:
            raise ValueError
        if kind not in _BOND_ORDERS:
            raise _not_one_molecule(f"bond type {kind}")
        orders[first] += _BOND_ORDERS[kind]
        orders[second] += _BOND_ORDERS[kind]
    return orders


def _check_three_dimensional(header: str, sites: list[_Site]) -> None:
    """The header's second line says 2D or 3D. Only that can tell a flat molecule from a drawing."""
    program = "".join(header.split("\n")[-3:-2])
    is_flat = not any(site.atom.position[2] for site in sites)
    if len(sites) > 1 and is_flat and not re.search(r"3D(?![A-Za-z])", program):
        raise refuse(
            "has 2D coordinates, which are a drawing and not a geometry; export it in 3D, or give "
            "xyz if the molecule really is flat"
        )


def _check_hydrogens(sites: list[_Site], orders: list[float]) -> None:
    for at, (site, order) in enumerate(zip(sites, orders, strict=True), 1):
        valence = site.valence
        if valence is None and site.atom.element in _VALENCE_ELECTRONS:
            electrons = _VALENCE_ELECTRONS[site.atom.element] - site.charge
            valence = min(electrons, 8 - electrons) - _RADICALS[site.radical][0]
            # Past neon, lone pairs may open up to make two more bonds each, as in H2SO4.
            if site.atom.protons > 10 and valence < order <= electrons and order.is_integer():
                valence += 2 * int((order - valence + 1) // 2)
        if valence is not None and valence - order >= 1:
            raise refuse(
                f"atom {at}: {site.atom.element} is missing hydrogens, as its bonds fill "
                f"{order:g} of its valence of {valence}; export it with explicit hydrogens, or "
                "mark its charge or radical"
            )


def _check_connected(atoms: int, bonds: list[_Bond]) -> None:
    molecule_of = list(range(atoms))
    for first, second, _ in bonds:
        old, new = molecule_of[first], molecule_of[second]
        molecule_of = [new if molecule == old else molecule for molecule in molecule_of]
    if len(set(molecule_of)) > 1:
        raise refuse(
            "holds several molecules with no bond between them, whose places may be arbitrary; "
            "give one, or give xyz for a complex"
        )
