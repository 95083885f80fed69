"""The public interface is documented in numpydoc's form, and its examples run."""

import doctest
import inspect
import re

import pytest
from kit import ROOT

import epidyn

PUBLIC = {name: getattr(epidyn, name) for name in epidyn.__all__}
FUNCTIONS = {name: each for name, each in PUBLIC.items() if inspect.isfunction(each)}
CLASSES = {name: each for name, each in PUBLIC.items() if inspect.isclass(each)}
METHODS = {
    f"{owner}.{name}": method
    for owner, each in CLASSES.items()
    for name, method in inspect.getmembers(each, inspect.isfunction)
    if not name.startswith("_")
}
CALLABLES = FUNCTIONS | METHODS
WITH_EXAMPLES = {name: each for name, each in (PUBLIC | METHODS).items() if ">>>" in (each.__doc__ or "")}


def described(thing, heading):
    """The names under a heading that have a description."""
    section = re.search(rf"^{heading}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(thing) or "", re.M | re.S)
    entries = re.findall(r"^(\S.*)\n    \S", section[1], re.M) if section else []
    return [name.lstrip("*") for entry in entries for name in entry.partition(" : ")[0].split(", ")]


@pytest.mark.parametrize("name", CALLABLES)
def test_every_argument_and_the_result_are_described(name):
    signature = inspect.signature(CALLABLES[name])
    assert described(CALLABLES[name], "Parameters") == [each for each in signature.parameters if each != "self"]
    assert bool(described(CALLABLES[name], "Returns")) == (signature.return_annotation not in (None, "None"))


def test_every_function_has_an_example():
    assert FUNCTIONS.keys() - WITH_EXAMPLES.keys() == set()


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_prints_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(WITH_EXAMPLES[name]), {}, name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted and not outcome.failed


def test_every_attribute_in_the_manual_is_described():
    rows = re.findall(r"\| `([A-Z]\w+)`: (.*) \|", (ROOT / "docs" / "python.md").read_text())
    assert {name for name, _ in rows} == {name for name, each in CLASSES.items() if not issubclass(each, Exception)}
    for name, parts in rows:
        listed = re.findall(r"`(\w+)`", parts.partition("each with")[0])
        assert set(listed) <= set(described(CLASSES[name], "Attributes")), name
