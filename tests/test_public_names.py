"""Every public name has a docstring, and the examples in them run."""

import doctest
import inspect
from importlib import import_module

import pytest

MODULES = ["asktell", "asktell.extend", "asktell.testing", "asktell_adapters", "asktell_evaluators"]
MODULES += [f"asktell_adapters.bridges.{name}" for name in ("gest", "optuna", "pymoo")]
WITH_EXAMPLES = {"Problem", "Result", "benchmark", "hypervolume", "igd", "optimizer", "phases", "restore", "run"}


def public_things(module):
    module = import_module(module)
    return {name: getattr(module, name) for name in module.__all__}


def is_documented(thing):
    """A dataclass or a named tuple with no docstring is given its signature as one."""
    return bool(thing.__doc__) and not thing.__doc__.startswith(f"{thing.__name__}(")


def methods_and_properties(cls):
    for base in cls.__mro__:
        for name, member in vars(base).items() if base.__module__.startswith("asktell") else ():
            if not name.startswith("_") and hasattr(member, "__get__") and not inspect.ismemberdescriptor(member):
                yield name


@pytest.mark.parametrize("module", MODULES)
def test_every_public_name_has_a_docstring(module):
    for name, thing in public_things(module).items():
        assert is_documented(thing), name
        for member in methods_and_properties(thing) if inspect.isclass(thing) else ():
            assert inspect.getdoc(getattr(thing, member)), f"{name}.{member}"


def test_the_examples_in_docstrings_give_what_they_show():
    with_examples = set()
    for module in MODULES:
        for name, thing in public_things(module).items():
            for test in doctest.DocTestFinder().find(thing, name):
                failed, attempted = doctest.DocTestRunner().run(test)
                assert not failed, test.name
                with_examples |= {name} if attempted else set()
    assert with_examples >= WITH_EXAMPLES
