"""The package's shape: what it exports, what it loads, and which way its imports point."""

import ast
import subprocess
import sys
from importlib import import_module
from inspect import ismodule
from pathlib import Path

import bayesreco as br

PACKAGE = Path(br.__file__).parent
LAYERS = [
    ("cli", "foreco", "__main__"),
    ("evaluation", "plots", "scores"),
    ("pipeline",),
    ("tables", "datasets"),
    ("forecasters",),
    ("models",),
    ("distributions",),
    ("constrained",),
    ("update",),
    ("structure", "covariance"),
]
# Users call these with frames, or for a frame or a figure. They hand over inside a function.
DOORWAYS = {
    "structure/hierarchy.py",
    "distributions/forecast.py",
    "models/inputs.py",
    "models/fitted.py",
    "models/bootstrap.py",
}


def test_every_exported_name_loads():
    assert set(br.__all__) >= {*br._HOMES, *br._SUBMODULES}
    assert all(getattr(br, name) is not None for name in br.__all__)


def test_reconciling_arrays_loads_no_heavy_library():
    code = """
import sys
import bayesreco as br
assert "numpy" not in sys.modules
br.reconcile([10, 3, 5], br.Hierarchy.from_children({"T": ["A", "B"]}), sd=1).interval()
print(*sorted({"pymc", "statsmodels", "matplotlib", "pandas", "osqp", "arviz"} & set(sys.modules)))
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stdout.strip()) == (0, ""), result.stderr


def test_imports_point_down_the_layers():
    depth = {name: index for index, layer in enumerate(LAYERS) for name in layer}
    upward = []
    for path in PACKAGE.rglob("*.py"):
        name, tree = path.relative_to(PACKAGE), ast.parse(path.read_text(encoding="utf-8"))
        if name == Path("__init__.py"):
            continue
        own = depth.get(name.with_suffix("").parts[0], len(LAYERS))
        for node in tree.body if name.as_posix() in DOORWAYS else ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bayesreco"):
                targets = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                upward += [f"{name}: {to}" for to in targets if depth.get(to, own) < own]
    assert upward == []


def test_compiled_code_depends_on_its_own_file_alone():
    """Otherwise Numba's cache would keep the old code when the other file changes."""
    from numba.core.dispatcher import Dispatcher

    found, foreign = 0, []
    for path in PACKAGE.rglob("*.py"):
        if "bayesreco.core.compiled import" not in path.read_text(encoding="utf-8"):
            continue
        module = import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
        for value in vars(module).values():
            if isinstance(value, Dispatcher) and value.__module__ == module.__name__:
                found += 1
                for name in value.py_func.__code__.co_names:
                    used = vars(module).get(name)
                    home = used.__name__ if ismodule(used) else getattr(used, "__module__", "")
                    if home.startswith("bayesreco") and home != module.__name__:
                        foreign.append(f"{module.__name__}.{value.__name__} uses {name}")
    assert found > 40
    assert foreign == []
