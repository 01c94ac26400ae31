"""Units of energy. A molecule's energies are in hartrees, and others are converted on the way."""

import re

HARTREE = "hartree"

# How many of each unit make a hartree (CODATA 2018, with the thermochemical calorie of 4.184 J).
PER_HARTREE = {
    HARTREE: 1.0,
    "mHa": 1000.0,
    "eV": 27.211386245988,
    "meV": 27211.386245988,
    "kcal/mol": 2625.4996394799 / 4.184,
    "kJ/mol": 2625.4996394799,
    "cm-1": 219474.6313632,
}

_SPELLINGS = {
    HARTREE: r"hartrees?|ha|e_?h|a\.?u\.?",
    "mHa": r"m(illi)?(hartrees?|ha|e_?h)",
    "eV": "ev",
    "meV": "mev",
    "kcal/mol": r"kcal(/mole?|mol-1)",
    "kJ/mol": r"kj(/mole?|mol-1)",
    "cm-1": r"cm-1|1/cm|wavenumbers?",
}
_PLAIN = str.maketrans("⁻¹−", "-1-", " ^·")


def energy_unit(written: object) -> str:
    """The unit's name in `PER_HARTREE`, however it is spelt. Raises ValueError for any other."""
    # A capital M is mega, and not a careless milli.
    if isinstance(written, str) and not re.match(r"\s*M(eV|Ha|Eh)", written):
        plain = written.translate(_PLAIN).lower()
        for unit, spellings in _SPELLINGS.items():
            if re.fullmatch(spellings, plain):
                return unit
    raise ValueError(f"must be one of {', '.join(PER_HARTREE)}")
