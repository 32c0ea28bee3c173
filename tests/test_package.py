import ast
import re
import shutil
import sys
import tomllib
from itertools import chain

import consensus_game_env as cg
from tests.support import ROOT, python

WITHOUT_THE_EXTRA = """
import sys
class Missing:
    def find_spec(name, *_):
        if name in ("torch", "stable_baselines3", "safetensors"):
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Missing)
from consensus_game_env import *
from consensus_game_env.cli import main
main(sys.argv[1:])
"""


def test_every_public_name_loads():
    assert all(hasattr(cg, name) for name in dir(cg)) and "train" in dir(cg)


def test_playing_loads_neither_pytorch_nor_matplotlib():
    program = "import sys, consensus_game_env as cg; cg.evaluate('paw'); print(*sys.modules)"
    assert not {"torch", "stable_baselines3", "matplotlib"} & set(
        python("-c", program).stdout.split()
    )


def test_without_the_train_extra_only_training_fails(tmp_path):
    assert "J = " in python("-c", WITHOUT_THE_EXTRA, "play", "--save", "e.png", cwd=tmp_path).stdout
    for command in ("train", "demo"):
        done = python("-c", WITHOUT_THE_EXTRA, command, cwd=tmp_path, check=False)
        assert done.returncode == 1 and done.stderr.endswith('pip install ".[train]"\n')


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    """Files stand where the cache folders would go, which stops even root."""
    package = tmp_path / "consensus_game_env"
    shutil.copytree(ROOT / package.name, package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    env = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    program = "import consensus_game_env as cg; print(cg.__file__, cg.play('paw').cost)"
    path, cost = python("-c", program, env=env, cwd=tmp_path).stdout.rsplit(maxsplit=1)
    assert path.startswith(str(package)) and float(cost) == cg.play("paw").cost


def test_a_damaged_cache_is_compiled_anew(tmp_path):
    program, env = (
        "import consensus_game_env as cg; print(cg.play('paw', 'idle', 'idle').cost)",
        {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    expected = python("-c", program, env=env).stdout
    indexes = list(tmp_path.rglob("*.nbi"))
    for index in indexes:
        index.write_bytes(b"")
    assert indexes and python("-c", program, env=env).stdout == expected
    assert all(index.stat().st_size for index in indexes)


def test_without_jax_its_extra_is_named():
    program = (
        "import sys, consensus_game_env as cg; sys.modules['jax'] = None; cg.make_gymnax_env()"
    )
    assert python("-c", program, check=False).stderr.endswith('pip install ".[jax]"\n')


def test_a_kernel_whose_callee_changed_is_compiled_anew(tmp_path):
    package = tmp_path / "consensus_game_env"
    shutil.copytree(ROOT / package.name, package, ignore=shutil.ignore_patterns("__pycache__"))
    head = "from consensus_game_env.dynamics.compiled import inline, kernel\n"
    caller = "from consensus_game_env.callee import part\n@kernel\ndef whole(): return part()"
    (package / "caller.py").write_text(head + caller)
    program = (
        "from consensus_game_env.caller import whole; print(whole(), len(whole.stats.cache_hits))"
    )
    for value, hits in ((1, 0), (1, 1), (22, 0)):
        (package / "callee.py").write_text(f"{head}@inline\ndef part(): return {value}")
        assert python("-c", program, cwd=tmp_path).stdout.split() == [str(value), str(hits)]


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [each for name, each in project["optional-dependencies"].items() if name != "dev"]
    declared = {re.match(r"[\w-]+", each)[0] for each in chain(project["dependencies"], *extras)}
    modules = {name.replace("-", "_") for name in declared} | {"PIL", "pyspiel", cg.__name__}
    for file in (ROOT / cg.__name__).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                name = getattr(node, "module", None) or node.names[0].name
                assert name.partition(".")[0] in modules | sys.stdlib_module_names, file
