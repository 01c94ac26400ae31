"""A weighted sum of energies, Σ w·E, with its interval and the checks that a chemist would make.

Each energy's interval has a midpoint m, and a half-width made of a statistical part h and a Trotter
bias b. The sum's interval is centred on Σ w·m, and its half-width is

    Σ |w|·b + min(Σ H, 1.5·√(Σ H²)),

where H = Σ |w|·h over a group of runs whose errors may go together, and the groups are independent.

Plain quadrature would cover too seldom, as the error of a phase that is read bit by bit is not
normal. An error that is spread evenly over ±H has a standard deviation of H/√3, and 99% of a sum
of many lies within 2.58 of its standard deviations, which gives the factor of 1.5.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from ipea.core.units import HARTREE, PER_HARTREE
from ipea.documents.base import Notice
from ipea.documents.combination import Combination, Part
from ipea.documents.job import JobSummary
from ipea.documents.result import Energy, MoleculeSummary, Result, Run
from ipea.errors import InputError
from ipea.spec.combination import Weighting

_QUADRATURE_FACTOR = 1.5
# These draw every shot afresh. Any other machine may shift all of its runs alike.
_IDEAL_SIMULATORS = ("model", "aer", "surface_code")
# Weights such as 0.3333 balance only to about this share of what they add up.
_BALANCED = 1e-3


def combine(
    runs: Iterable[Run | JobSummary], weights: Iterable[float], unit: str | None = None
) -> Combination:
    """Add up energies, for a gap, a binding energy or the energy of a reaction.

    It warns of mixed bases, of atoms, charges or active spaces that do not balance, and of any run
    that has warnings of its own.

    Args:
        runs: Runs from `ipea.run`, or jobs from a client that have succeeded.
        weights: A number for each, such as 1 and -1 for a gap.
        unit: For molecules: "hartree" (the default), "mHa", "eV", "meV", "kcal/mol", "kJ/mol" or
            "cm-1".

    Returns:
        Σ weight × energy as `value`, with its 99% `interval`, its `unit` and its `warnings`.

    Raises:
        InputError: If a run has no energy, the weights do not match the runs, or molecules are
            mixed with plain Hamiltonians.

    Example:
        >>> import ipea
        >>> spin = {"kind": "hamiltonian", "terms": "0.5 Z0"}
        >>> jobs = [{"problem": spin | {"state": bit}, "precision": 1e-4} for bit in "01"]
        >>> gap = ipea.combine([ipea.run(job | {"seed": 1}) for job in jobs], [1, -1])
        >>> round(gap.value, 2)
        1.0
    """
    if isinstance(runs, Run | JobSummary | str) or not isinstance(runs, Iterable):
        raise InputError("runs", "must be a list of runs or jobs")
    listed = list(weights) if isinstance(weights, Iterable) else weights
    return combination_of(list(runs), Weighting.read({"weights": listed, "unit": unit}), "runs")


def combination_of(works: Sequence[Run | JobSummary], asked: Weighting, field: str) -> Combination:
    """`field` is what the caller calls `works`, for refusals to name."""
    if len(asked.weights) != len(works):
        message = f"has {len(asked.weights)} entries; give one for each of the {len(works)} {field}"
        raise InputError("weights", message, code="wrong_length")
    given = [
        _Term.of(work, weight, f"{field}[{at}]")
        for at, (work, weight) in enumerate(zip(works, asked.weights, strict=True))
    ]
    unit = _common_unit(given, asked.unit, field)
    scale = PER_HARTREE[unit] if unit else 1.0
    terms = _without_repeats(given)
    value = math.fsum(term.weight * term.energy.value for term in terms)
    low, high = _interval(terms)
    return Combination(
        value=scale * value,
        interval=(scale * min(low, value), scale * max(high, value)),
        confidence=min(term.result.confidence for term in terms or given),
        unit=unit,
        parts=[term.part for term in given],
        warnings=[*_chemistry_warnings(terms), *_part_warnings(terms)],
    )


@dataclass(frozen=True)
class _Term:
    """`label` names it in messages."""

    work: Run | JobSummary
    result: Result
    energy: Energy
    weight: float
    label: str

    @classmethod
    def of(cls, work: object, weight: float, field: str) -> "_Term":
        if not isinstance(work, Run | JobSummary):
            raise InputError(field, "must be a run from ipea.run, or a job from a client")
        if work.result is None:
            message = (
                f"has no result, as it is {getattr(work, 'status', '')}; it must succeed first"
            )
            raise InputError(field, message, code="no_result")
        if work.result.energy is None:
            message = "has a phase and no energy; only molecules and Hamiltonians can be combined"
            raise InputError(field, message, code="no_energy")
        molecule = work.result.molecule
        known_as = work.name or (molecule and molecule.formula)
        label = f"{field} ({known_as})" if known_as else field
        return cls(work, work.result, work.result.energy, weight, label)

    @property
    def part(self) -> Part:
        return Part(
            weight=self.weight,
            energy=self.energy,
            molecule=self.result.molecule,
            name=self.work.name,
            job=getattr(self.work, "id", None),
        )

    @property
    def half_width(self) -> float:
        low, high = self.energy.interval
        return (high - low) / 2

    @property
    def systematic(self) -> float:
        """The part of the half-width that cannot be trusted to average out."""
        if self.energy.bias is None or self.spans_window:
            return self.half_width
        return min(self.energy.bias, self.half_width)

    @property
    def spans_window(self) -> bool:
        low, high = self.energy.window
        return 0 < (high - low) * (1 - 1e-9) <= 2 * self.half_width

    @property
    def causes(self) -> set[Hashable]:
        """What its error may have in common with another run's."""
        backend = self.work.plan.backend if isinstance(self.work, Run) else self.work.backend
        # One window means one U, whose phase is rounded to its last bit alike in every run.
        causes: set[Hashable] = {self.work.seed, self.energy.window}
        return causes if backend in _IDEAL_SIMULATORS else causes | {backend}


def _common_unit(terms: Sequence[_Term], asked: str | None, field: str) -> str | None:
    plain = [term for term in terms if term.energy.unit != HARTREE]
    if not plain:
        return asked or HARTREE
    if len(plain) < len(terms):
        message = (
            f"mix molecules, in hartrees, with {plain[0].label}, a Hamiltonian in its own units; "
            "give them all as one kind of problem"
        )
        raise InputError(field, message, code="mixed_units")
    if asked is not None:
        message = "is only for molecules, as a Hamiltonian's energy is in its own; leave it out"
        raise InputError("unit", message)
    return None


def _without_repeats(terms: Sequence[_Term]) -> list[_Term]:
    """A run that is given twice has one error, so its weights are added, and may cancel."""
    merged: dict[Hashable, _Term] = {}
    for term in terms:
        work = term.work
        key = (work.seed, term.energy, *work.iterations) if isinstance(work, Run) else work.id
        first = merged.get(key)
        merged[key] = replace(first, weight=first.weight + term.weight) if first else term
    return [term for term in merged.values() if term.weight]


def _interval(terms: Sequence[_Term]) -> tuple[float, float]:
    groups: list[tuple[set[Hashable], float]] = []
    for term in terms:
        causes, width = term.causes, abs(term.weight) * (term.half_width - term.systematic)
        if not width:
            continue
        joined = [group for group in groups if group[0] & causes]
        groups = [group for group in groups if not group[0] & causes]
        groups.append((causes.union(*(c for c, _ in joined)), width + sum(w for _, w in joined)))
    widths = [width for _, width in groups]
    statistical = min(sum(widths), _QUADRATURE_FACTOR * math.hypot(*widths))
    reach = statistical + sum(abs(term.weight) * term.systematic for term in terms)
    centre = math.fsum(term.weight * sum(term.energy.interval) / 2 for term in terms)
    return centre - reach, centre + reach


def _part_warnings(terms: Sequence[_Term]) -> Iterator[Notice]:
    for term in terms:
        if term.spans_window:
            message = f"The interval of {term.label} is its whole window, so it fixes no energy."
            yield Notice(code="wide_interval", message=message)
        for notice in term.result.warnings:
            message = f"{term.label} has the warning {notice.code}: {notice.message}"
            yield Notice(code="part_warning", message=message)


def _chemistry_warnings(terms: Sequence[_Term]) -> Iterator[Notice]:
    """The errors of a basis and of an active space cancel only between sides that are alike."""
    weighted = [(term.weight, term.result.molecule) for term in terms if term.result.molecule]
    if len(weighted) < max(len(terms), 2):
        return
    molecules = [molecule for _, molecule in weighted]
    alike = len({(each.formula, each.electrons) for each in molecules}) == 1
    if alike and math.isclose(sum(weight for weight, _ in weighted), 1, rel_tol=_BALANCED):
        # This is a mean of one molecule's energies, which balances against that molecule.
        weighted.append((-1, molecules[0]))

    def excess(count: Callable[[MoleculeSummary], float]) -> float:
        amounts = [weight * count(molecule) for weight, molecule in weighted]
        total = math.fsum(amounts)
        return total if abs(total) > _BALANCED * max(map(abs, amounts)) else 0

    found = [*_basis_warnings(molecules), *_atom_warnings(molecules, excess)]
    yield from found
    if not any(notice.code in ("mixed_bases", "unbalanced_atoms") for notice in found):
        yield from _charge_warnings(molecules, excess)
        yield from _active_space_warnings(excess)


# How much more of a quantity the positive weights count than the negative ones.
_Excess = Callable[[Callable[[MoleculeSummary], float]], float]


def _basis_warnings(molecules: Sequence[MoleculeSummary]) -> Iterator[Notice]:
    def plain(name: str) -> str:
        return re.sub(r"[-_ ]", "", name.lower()).replace("(d,p)", "**").replace("(d)", "*")

    bases = {plain(each.basis): each.basis for each in molecules if each.basis}
    if len(bases) > 1:
        message = (
            f"The energies are in different bases ({', '.join(bases.values())}), whose errors do "
            "not cancel and are not in the interval. Use one basis, unless you are extrapolating."
        )
        yield Notice(code="mixed_bases", message=message)


def _atom_warnings(molecules: Sequence[MoleculeSummary], excess: _Excess) -> Iterator[Notice]:
    if not all(each.formula for each in molecules):
        # The states of one FCIDUMP file have its electrons and orbitals in common.
        if len({(each.electrons, each.orbitals, each.basis) for each in molecules}) > 1:
            message = (
                "An FCIDUMP file, or a job of an earlier release, does not say what its atoms are. "
                "Check yourself that the atoms balance, and that one basis is used."
            )
            yield Notice(code="balance_unchecked", message=message)
        elif excess(lambda _: 1):
            message = "The weights do not add up to 0, so the sum is no difference of energies."
            yield Notice(code="unbalanced_atoms", message=message)
        return
    elements = dict.fromkeys(element for each in molecules for element in _atoms(each))
    left = {name: excess(lambda each: _atoms(each)[name]) for name in elements}  # noqa: B023
    if over := ", ".join(f"{count:+g} {name}" for name, count in left.items() if count):
        message = (
            f"The atoms do not balance: the weights leave {over}. Give a reaction's products "
            "positive weights, and its reactants negative ones."
        )
        yield Notice(code="unbalanced_atoms", message=message)


def _atoms(molecule: MoleculeSummary) -> defaultdict[str, int]:
    counts = re.findall(r"([A-Z][a-z]?)(\d*)", molecule.formula or "")
    return defaultdict(int, {element: int(count or 1) for element, count in counts})


def _charge_warnings(molecules: Sequence[MoleculeSummary], excess: _Excess) -> Iterator[Notice]:
    known = all(each.charge is not None for each in molecules)
    if charge := excess(lambda each: (each.charge or 0) if known else -each.electrons):
        message = (
            f"The charges do not balance: the weights leave {charge:+g}. That is right only for an "
            "ionisation energy or an electron affinity, where the free electron has no energy."
        )
        yield Notice(code="unbalanced_charge", message=message)


def _active_space_warnings(excess: _Excess) -> Iterator[Notice]:
    def frozen(each: MoleculeSummary) -> int:
        return (each.electrons - each.active_electrons) // 2

    left = {
        "frozen": excess(frozen),
        "dropped": excess(lambda each: each.orbitals - each.active_orbitals - frozen(each)),
    }
    if over := " and ".join(f"{count:+g} {name}" for name, count in left.items() if count):
        message = (
            f"The active spaces do not match: the weights leave {over} orbitals. The two sides "
            "then miss different amounts of correlation energy, which is not in the interval. "
            "Freeze and drop the same orbitals on each side."
        )
        yield Notice(code="inconsistent_active_spaces", message=message)
