"""`help()` is enough to use each public name, and its examples run."""

import doctest
import inspect
import re
from functools import cached_property

import gymnasium as gym
import pytest

import consensus_game_env as cg
from consensus_game_env import consensus_game_v0, consensus_team_v0

NAMES = {name: getattr(cg, name) for name in dir(cg)}
NAMES |= {f"v0.{name}": getattr(consensus_game_v0, name) for name in consensus_game_v0.__all__}
NAMES |= {f"team.{name}": getattr(consensus_team_v0, name) for name in consensus_team_v0.__all__}
PUBLIC = {name: each for name, each in NAMES.items() if callable(each) and name[0] != "_"}
MAIN = ["Game", "Network", "AgentPolicy", "Policy", "scenario", "read_network", "play", "evaluate"]
MAIN += ["solve", "certify", "best_response", "exploitability", "benchmark", "train", "self_play"]
MAIN += ["v0.parallel_env", "v0.vector_env"]
# Users are handed a View and make none, so the fields that only the package needs go unnamed.
INTERNAL = {"View": {"spread", "past", "charges", "missing", "known"}}


def arguments(function):
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:  # An exception has none.
        return set()
    return {name for name in parameters if name not in ("self", "args", "kwargs")}


def undocumented(function):
    listed = re.findall(r"^    \**(\w+): \S", inspect.getdoc(function) or "", re.M)
    return arguments(function) - set(listed)


def test_an_undocumented_argument_is_found():
    def function(first, second, **others):
        """Only mentions second.

        Args:
            first: Listed.
        """

    assert undocumented(function) == {"second", "others"}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_and_result_is_documented(name):
    public = PUBLIC[name]
    assert public.__doc__
    assert undocumented(public) == INTERNAL.get(name, set())
    if inspect.isfunction(public) and inspect.signature(public).return_annotation is not None:
        assert "Returns:" in public.__doc__


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_every_method_of_our_own_names_its_arguments(name):
    public = PUBLIC[name]
    for key, member in vars(public).items():
        is_inherited = any(hasattr(base, key) for base in public.__mro__[1:])
        if key.startswith("_") or is_inherited:
            continue
        if isinstance(member, property | cached_property):
            assert member.__doc__, key
        elif inspect.isfunction(method := getattr(public, key)):
            assert method.__doc__, key
            assert {a for a in undocumented(method) if f"`{a}" not in method.__doc__} == set(), key


@pytest.mark.parametrize(
    "name", sorted({*MAIN, *(n for n in PUBLIC if ">>>" in PUBLIC[n].__doc__)})
)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, text = {"cg": cg, "gym": gym}, inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
