from fractions import Fraction
from random import Random

from hypothesis import given
from hypothesis import strategies as st

from ipea.backends.catalogue import simulator
from ipea.core.rounds import History, Verdict
from ipea.engine.course import Course
from ipea.engine.plan import chart
from ipea.engine.rounds import next_round
from ipea.spec.job import JobSpec
from ipea.strategies.registry import REGISTRY
from ipea.strategies.votes import majority
from tests.harness.jobs import phase_job


def course_of(**changes):
    spec = JobSpec.read(phase_job(**changes))
    course = chart(spec, simulator("model"))
    return Course.model_validate_json(course.model_dump_json())


def test_a_tie_is_a_fair_coin_that_the_seed_fixes():
    coins = [majority(2, 4, seed, k=3) for seed in range(4000)]
    assert 1880 < sum(coins) < 2120
    assert coins != [majority(2, 4, seed, k=2) for seed in range(4000)]
    assert (majority(3, 4, 0, 3), majority(1, 4, 0, 3)) == (1, 0)


def test_later_bits_are_planned_with_the_money_that_remains():
    course = course_of()
    [first] = next_round(course, History(0, (), Fraction(300)))
    done, left = ((first.counted(0),),), 300 - course.task.price([first])
    [less], [planned], [more] = (
        next_round(course, History(0, done, left + x)) for x in (-60, 0, 200)
    )
    assert less.shots < planned.shots == course.plan.shots[2] < more.shots
    assert next_round(course, History(0, done, Fraction(6))) is None


@given(
    st.sampled_from([name for name in REGISTRY if name != "manual"]),
    st.integers(0, 10**6).map(Random),
    st.integers(0, 6),
)
def test_no_round_is_asked_for_that_the_remainder_cannot_cover(strategy, random, surcharge):
    course = course_of(strategy=strategy, target=0.99, cost={"per_submission": 5})
    task, history = course.task, History(1, (), Fraction(300), Fraction(surcharge))
    while isinstance(asked := course.strategy.next_round(task, course.policy, history), tuple):
        price = task.price(asked) + surcharge
        assert price <= history.remaining
        left = max(Fraction(0), history.remaining - price - random.randint(-2, 9))
        measured = tuple(circuit.counted(random.randint(0, circuit.shots)) for circuit in asked)
        history = History(1, (*history.rounds, measured), left, history.surcharge)
    assert asked is None or (isinstance(asked, Verdict) and len(asked.bits) == 4)
