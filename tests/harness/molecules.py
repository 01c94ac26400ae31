"""Molecules with known energies, in hartrees, from full configuration interaction."""

H2 = {"geometry": "H 0 0 0; H 0 0 0.7414"}
LIH = {"geometry": "Li 0 0 0; H 0 0 1.45"}
WATER = {
    "geometry": "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692",
    "active": {"electrons": 8, "orbitals": 6},
}
N2 = {"geometry": "N 0 0 0; N 0 0 1.85", "active": {"electrons": 6, "orbitals": 6}}
H4 = {"geometry": "H 0 0 0; H 0 0 1.5; H 0 0 3; H 0 0 4.5"}

GROUND = {
    "H2": (H2, -1.137270),
    "LiH": (LIH, -7.880982),
    "water": (WATER, -75.012500),
    "N2": (N2, -107.451281),
}


def ising(sites, field=2):
    """A chain in a transverse field, started with every spin along the field."""
    bonds = [f"- Z{site} Z{site + 1}" for site in range(sites - 1)]
    terms = " ".join([*bonds, *(f"- {field} X{site}" for site in range(sites))])
    return {"kind": "hamiltonian", "terms": terms, "state": f"qubit[{sites}] q; h q;"}


def hubbard(sites, repulsion, *, ring=False):
    """A half-filled chain or ring as an FCIDUMP over its sites, with a hopping of 1."""
    bonds = [(site, site % sites + 1) for site in range(1, sites + ring)]
    lines = [f"&FCI NORB={sites}, NELEC={sites}, MS2={sites % 2} &END"]
    lines += [f"{repulsion} {site} {site} {site} {site}" for site in range(1, sites + 1)]
    return "\n".join([*lines, *(f"-1 {p} {q} 0 0" for p, q in bonds), "0 0 0 0 0"])
