import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from typing import get_args

import pytest

import ipea
from app.cli import options
from ipea.documents.job import Status
from tests.harness.jobs import h2_job, phase_job


def test_the_plan_has_a_row_for_each_bit_and_each_rival(command, job_file):
    job = phase_job(strategy="manual", shots=[7, 5, 3, 1], budget=75)
    rows = command("plan", job_file(job)).rows
    bits = [row.split()[:5] for row in rows if "━" in row]
    assert bits == [
        ["1", "0.1", "1", "7", "7"],
        ["2", "0.1", "2", "5", "10"],
        ["3", "0.1", "4", "3", "12"],
        ["4", "0.1", "8", "1", "8"],
    ]
    # Five shots a bit, each wrong one time in twenty: 1 - (1 - 0.001158)^4.
    assert any(row.startswith("uniform 75 0.00462 ") for row in rows)
    assert "spends 37 of 75 oracle calls" in rows


def test_the_plan_echoes_the_problem_and_says_what_a_target_needs(command, job_file):
    job = h2_job(backend="model", bits=4, budget=20, target=0.99)
    needed = ipea.plan(job).shortfall.budget_needed
    done = command("plan", job_file(job))
    assert {"state 01", "constant 0.2252", "target 99% every bit right"} <= set(done.rows)
    assert "qubits set to 1 0" in done.rows
    assert f"the target needs {needed} oracle calls" in done.out
    assert "(target_unreachable)" in done.out


def test_a_target_without_noise_counts_landing_near_the_phase(command, job_file):
    job = phase_job(target=0.9, bits=3, noise={"q": 0})
    assert "target 90% within 2^-3" in command("plan", job_file(job)).rows


@pytest.mark.parametrize("strategy", ["sequential", "bayesian"])
def test_adaptive_strategies_are_shown_by_bit_not_by_round(command, job_file, strategy):
    job = phase_job(strategy=strategy, target=0.9, bits=3)
    assert "on average" in command("plan", job_file(job)).out
    rounds = ipea.run(job).iterations
    rows = [row.split() for row in command("run", job_file(job)).rows if row[:1].isdigit()]
    assert len(rows) <= 3 < len(rounds)
    assert sum(int(row[-1]) for row in rows) == sum(each.cost for each in rounds)


def test_json_is_what_the_api_returns_for_plans_and_for_errors(command, service, job_file):
    for job, code in ((phase_job(), 0), (phase_job(bits=0, budgit=1), 2), (phase_job(budget=1), 2)):
        from_api = service.bench.http.post("/v1/plans", json=job).json()
        assert command("plan", job_file(job), "--json", code=code).json == from_api
    assert not service.requests


@pytest.mark.slow
def test_a_plan_is_drawn(command, job_file):
    command("plan", job_file(phase_job()), "--plot", "plan.svg")
    assert "Failure against budget" in Path("plan.svg").read_text()
    assert ".png" in command("plan", job_file(phase_job()), "--plot", "plan.doc", code=2).err


def test_a_run_prints_the_answer_and_the_cost(command, job_file):
    run = ipea.run(phase_job())
    rows = command("run", job_file(phase_job())).rows
    assert {"bits 0.1101", f"spent {run.spent} of 300 oracle calls"} <= set(rows)
    assert command("run", job_file(phase_job()), "--json").json == run.model_dump(mode="json")


def test_an_interval_through_zero_says_so(command, job_file):
    assert ", through 0" in command("run", job_file(phase_job(0.0))).out


def test_a_terminal_sees_progress_and_a_script_does_not(command, job_file, request):
    assert command("run", job_file(phase_job())).err == ""
    request.getfixturevalue("on_terminal")
    done = command("run", job_file(phase_job()), "--json")
    assert "━" in done.err
    assert done.json["result"]["bits"] == "1101"


def test_bad_files_end_with_the_cause(command, job_file):
    assert "absent.yaml: cannot be read" in command("plan", "absent.yaml", code=2).err
    two = job_file(phase_job(), phase_job())
    assert "holds 2" in command("plan", two, "--plot", "plan.png", code=2).err
    paid = job_file(phase_job(backend="ibm_fez"))
    assert "fake_fez" in command("run", paid, code=2).err
    assert "ipea serve" in command("plan", paid, code=3).err


def test_backends_are_listed_with_or_without_a_service(command, request):
    alone = command("backends", "--json")
    assert "no hardware is listed" in alone.err
    service = request.getfixturevalue("service")
    assert alone.json == command("backends", "--json").json == service.get("/v1/backends")
    assert any(row.startswith("fake_torino fake 133") for row in command("backends").rows)


def test_strategies_are_listed_as_the_service_lists_them(command, service):
    listed = service.get("/v1/strategies")
    assert command("strategies", "--json").json == listed
    rows = command("strategies").rows[1:]
    for row, strategy in zip(rows, listed["items"], strict=True):
        assert row.startswith(strategy["name"])
        assert row.endswith(strategy["summary"])


def test_a_plan_says_what_auto_chose_and_what_the_others_cost(command, job_file):
    job = phase_job(strategy="auto", target=0.9, bits=3)
    plan, rows = ipea.plan(job), command("plan", job_file(job)).rows
    assert rows[0].endswith(f"{plan.strategy} strategy")
    assert len(plan.cheapest.expected_cost) > 2
    for name, cost in plan.cheapest.expected_cost.items():
        own = " (this plan)" if name == plan.strategy else ""
        assert f"{name} {cost:.4g} oracle calls{own}" in rows


def test_a_plan_and_a_run_say_how_circuits_are_built_and_what_the_state_is(command, job_file):
    job = h2_job(bits=3, cost={"unit": "two_qubit_gates"}, budget=2000)
    plan, rows = ipea.plan(job), command("plan", job_file(job)).rows
    sizes = [row.split()[5:7] for row in rows if "━" in row]
    assert sizes == [[str(c.two_qubit_gates), str(c.depth)] for c in plan.circuits]
    for said in (" ".join(rows), " ".join(command("run", job_file(job)).rows)):
        assert "synthesised from a classical diagonalisation" in said
        assert f"overlap {plan.state.overlap} with the heaviest level (computed)" in said
        # <01|H|01> = 0.2252 - 0.3435 - 0.4347 - 0.5716
        assert "mean energy -1.1246," in said


def test_one_round_of_many_circuits_is_shown_by_bit(command, job_file):
    job = phase_job(strategy="robust", bits=6, budget=None, target=0.99)
    run, rows = ipea.run(job), command("run", job_file(job)).rows
    assert f"ran {len(run.iterations)} circuits in 1 round" in rows
    shots = [int(row.split()[-3]) for row in rows if row[:1].isdigit()]
    assert sum(shots) == sum(each.shots for each in run.iterations)


def test_a_spectrum_is_drawn_in_order_of_energy(command, job_file):
    # The levels are -1 and 1, and 0 has weight 0.2 on the first.
    problem = {"kind": "hamiltonian", "terms": "0.6 Z0 + 0.8 X0", "overlap": 0.15}
    job = phase_job(problem=problem, strategy="spectrum", bits=5, budget=None, target=0.9)
    levels = [row.split() for row in command("run", job_file(job)).rows if "━" in row]
    assert [float(level[0]) for level in levels] == pytest.approx([-1, 1], abs=0.1)
    assert [float(level[-2]) for level in levels] == pytest.approx([0.2, 0.8], abs=0.1)
    assert 2 * len(levels[0][-1]) < len(levels[1][-1])


def test_a_precision_needs_no_bits_and_no_budget(command, service, job_file):
    job = {"problem": {"kind": "phase", "phase": 0.3}, "precision": 0.07, "backend": "model"}
    assert "precision 0.07 turns" in command("plan", job_file(job)).rows
    assert any(row.startswith("phase 0.") for row in command("run", job_file(job)).rows)
    service.working = False
    first = command("submit", job_file(job, job), "--json").json["job_ids"][0]
    waiting = command("status", first).rows
    assert "spent 0 oracle calls" in waiting
    assert not any(row.startswith("bits") for row in waiting)
    service.working = True
    assert any(row.startswith("phase 0.") for row in command("status", first, "--wait").rows)


def test_dollars_are_shown_as_money(command, service, job_file):
    cost = {"unit": "usd", "per_shot": 0.00145, "per_submission": 0.3}
    file = job_file(phase_job(strategy="manual", shots=1000, budget=1200, cost=cost))
    assert {"spends $7.00 of $1,200.00", "per round $0.30, counted in the total"} <= set(
        command("plan", file).rows
    )
    assert "spent $7.00 of $1,200.00" in command("run", file).rows
    job = command("submit", file, "--wait", "--json").json["id"]
    assert "spent $7.00 of $1,200.00" in command("status", job).rows
    assert sum(row.endswith("-$1.75 $1.75") for row in command("ledger", job).rows) == 4


def test_a_plan_shows_each_bits_option_and_its_machine(command, job_file):
    menu = [{"per_shot": 1, "q": 0.9, "name": "bare"}, {"per_shot": 2, "q": 0.01, "name": "coded"}]
    rows = command("plan", job_file(phase_job(noise=None, options=[menu] * 4))).rows
    assert [row.split()[1:3] for row in rows if "━" in row] == [["coded", "(1)"]] * 4

    job = h2_job(bits=3, backend="surface_code", noise=None, budget=None, target=0.9)
    machine, rows = ipea.plan(job).machine, command("plan", job_file(job)).rows
    assert any(row.startswith(f"physical qubits {machine.physical_qubits:,}, for") for row in rows)
    assert any(row.startswith("spends") and row.endswith("qubit-seconds") for row in rows)
    for bit in machine.bits:
        assert any(row.startswith(f"{bit.k} {bit.distance} {bit.rotations} ") for row in rows)


def test_a_fault_of_ours_is_one_line_unless_asked_for(command, job_file, monkeypatch):
    monkeypatch.setattr("ipea.local.run", lambda *_, **__: 1 / 0)
    done = command("run", job_file(phase_job()), code=70)
    assert (done.err.count("\n"), "ZeroDivisionError" in done.err) == (1, True)
    monkeypatch.setenv("IPEA_LOG_LEVEL", "DEBUG")
    with pytest.raises(ZeroDivisionError):
        command("run", job_file(phase_job()))


def test_starting_loads_nothing_heavy(command):
    assert command("--version").out == f"ipea {version('ipea-service')}\n"
    script = "import app.cli, sys; print({'numpy', 'httpx', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_the_status_option_knows_every_status():
    [choices, _] = get_args(get_args(options.Status)[0])
    assert choices == Status
