"""Each public function documents its arguments, with an example that runs."""

import doctest
import inspect
import re

import pytest

import ipea
from ipea.spec.job import JobSpec

FUNCTIONS = {
    name: getattr(ipea, name) for name in ipea.__all__ if inspect.isfunction(getattr(ipea, name))
}
METHODS = {
    f"Client.{name}": method
    for name, method in inspect.getmembers(ipea.Client, inspect.isfunction)
    if not name.startswith("_")
}
PUBLIC = {**FUNCTIONS, "Client": ipea.Client, **METHODS}


def section(documented, heading):
    found = re.search(rf"^{heading}:\n((?:    .*\n?)+)", inspect.getdoc(documented), re.MULTILINE)
    return found[1] if found else ""


def entries(documented, heading):
    return re.findall(r"^    (\w+): \S", section(documented, heading), re.MULTILINE)


def run_example(name, names):
    """The names that it leaves defined."""
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, "", 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(
        example, out=report.append, clear_globs=False
    )
    assert outcome.attempted
    assert not outcome.failed, "".join(report)
    return example.globs


@pytest.mark.parametrize("name", PUBLIC)
def test_arguments_result_and_errors_are_documented(name):
    documented = PUBLIC[name]
    signature = inspect.signature(documented)
    assert entries(documented, "Args") == [each for each in signature.parameters if each != "self"]
    assert bool(section(documented, "Returns")) == (signature.return_annotation is not None)
    raised = entries(documented, "Raises")
    assert raised or name == "Client.close"
    assert all(issubclass(getattr(ipea, error), ipea.IpeaError) for error in raised)
    assert f"{name.split('.')[-1]}(" in section(documented, "Example")


def test_run_lists_a_jobs_keys():
    assert sorted(entries(ipea.run, "Keys of a job")) == sorted(JobSpec.model_fields)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_functions_example_runs(name):
    run_example(name, {})


@pytest.mark.parametrize("name", METHODS)
def test_a_methods_example_goes_on_from_the_clients(name, embedded, monkeypatch):
    monkeypatch.setenv("IPEA_URL", embedded.url)
    monkeypatch.delenv("IPEA_API_KEY", raising=False)
    names = run_example("Client", {})
    with names["client"]:
        run_example(name, names)
