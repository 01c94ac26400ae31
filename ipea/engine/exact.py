"""A problem whose electrons have only one arrangement, such as one H atom in a minimal basis.

Its Hamiltonian is a constant, so there is nothing to estimate. Its plan has no circuit and its job
no round. The documents keep one bit with no shots, as released clients expect at least one.
"""

from fractions import Fraction

from ipea.backends.base import Backend
from ipea.core.rounds import Verdict
from ipea.core.task import Task
from ipea.documents.plan import Classical, EnergyScale, Expectation, Failure, Plan, StartState
from ipea.documents.result import Energy, Result
from ipea.engine.encoding import problem_of
from ipea.engine.price import tariff_of
from ipea.engine.rounds import StoredPlan
from ipea.problems.forms import Constant
from ipea.spec.job import PlanSpec
from ipea.spec.problem import MoleculeProblem
from ipea.strategies.registry import strategy_named


def exact_plan(spec: PlanSpec, backend: Backend) -> StoredPlan | None:
    """None for a problem that needs phase estimation."""
    if not isinstance(spec.problem, MoleculeProblem):
        return None
    if not isinstance(problem := problem_of(spec.problem, 1, backend), Constant):
        return None
    energy, reference = problem.energy, problem.reference
    plan = Plan(
        exact=True,
        strategy=spec.strategy,
        about=strategy_named(spec.strategy).info(),
        backend=backend.name,
        bits=1,
        precision=spec.precision,
        unit=tariff_of(spec, backend).unit,
        budget=spec.budget or 0,
        target=spec.target,
        shots=[0],
        cost=0,
        per_shot=[0],
        per_submission=0,
        q=[0.0],
        failure=Failure(any_bit=None, outside_tolerance=0.0),
        expected=Expectation(
            cost=0, rounds=0, success=1, method="exact", derivation="exact", cost_derivation="exact"
        ),
        regime="abundant",
        warnings=list(problem.warnings),
        state=StartState(
            overlap=1,
            source="computed",
            level=problem.level or "ground",
            mean_energy=energy,
            spin=reference.spin if reference else None,
        ),
        problem=problem.echo,
        energy=EnergyScale(time=0, offset=energy, window=(energy, energy), resolution=0, bias=0),
        classical=Classical(overlap="exact", weights="exact", window="exact", bias="exact"),
    )
    task = Task(per_shot=(Fraction(0),), q=(0.0,))
    return StoredPlan(plan=plan, task=task, policy={}, caveats=())


def exact_result(plan: Plan, verdict: Verdict) -> Result:
    assert plan.energy is not None
    energy = plan.energy.offset
    return Result(
        bits=verdict.bits,
        phase=verdict.phase,
        interval=(verdict.phase, verdict.phase),
        confidence=1.0,
        energy=Energy(value=energy, interval=(energy, energy), window=plan.energy.window),
        state=plan.state,
        warnings=plan.warnings,
    ).in_terms_of(plan)
