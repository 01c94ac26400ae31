"""Every public name documents its arguments, with an example that runs, and so does the manual."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

from ipea import planning

PUBLIC = {name: getattr(planning, name) for name in planning.__all__}
each_public_name = pytest.mark.parametrize("name", PUBLIC)


def section(documented, heading):
    """The indented lines under a heading of the docstring, or an empty string."""
    found = re.search(rf"^{heading}:\n((?: {{4}}.*\n?)+)", inspect.getdoc(documented), re.MULTILINE)
    return found[1] if found else ""


def described(documented, heading):
    return re.findall(r"^ {4}(\w+): \S", section(documented, heading), re.MULTILINE)


@each_public_name
def test_every_argument_is_described_in_order(name):
    public = PUBLIC[name]
    if inspect.isclass(public):
        assert described(public, "Attributes") == list(inspect.get_annotations(public))
    else:
        assert described(public, "Args") == list(inspect.signature(public).parameters)
        assert section(public, "Returns")


@each_public_name
def test_there_is_an_example_and_it_is_true(name):
    public = PUBLIC[name]
    _, _, text = inspect.getdoc(public).partition("\nExample:\n")
    example = doctest.DocTestParser().get_doctest(text, dict(PUBLIC), name, None, None)
    assert any(line.want for line in example.examples)
    assert inspect.isclass(public) or any(f"{name}(" in line.source for line in example.examples)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_examples_in_the_manual_are_true():
    manual = Path(__file__).parents[3] / "docs" / "planning.md"
    failed, attempted = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert (failed, bool(attempted)) == (0, True)
