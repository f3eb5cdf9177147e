"""A structure from a mapping of parents to their children."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from bayesreco.core.errors import InputError, first_few
from bayesreco.structure.blueprint import Blueprint

Family = dict[str, dict[str, float]]


def from_children(children: Mapping[Any, Any]) -> Blueprint:
    """Order parents from the roots down, and leaves as a depth-first walk meets them."""
    if not isinstance(children, Mapping):
        raise InputError(
            "children must map each parent to its children, such as {'T': ['A', 'B']}; "
            f"got {type(children).__name__}."
        )
    listed = {str(parent): _weights(parent, kids) for parent, kids in children.items()}
    if len(listed) < len(children):
        repeats = [name for name, count in Counter(map(str, children)).items() if count > 1]
        raise InputError(f"children has the parent {first_few(repeats)} twice. Keep one.")
    family = {parent: kids for parent, kids in listed.items() if kids}
    if not family:
        raise InputError("children names no parent with a child. Pass e.g. {'T': ['A', 'B']}.")
    depth = _depths(family)
    below = {child for kids in family.values() for child in kids}
    walk = _walk([name for name in listed if name not in below], family)
    upper = sorted((name for name in walk if name in family), key=depth.__getitem__)
    names = upper + [name for name in walk if name not in family]
    position = {name: i for i, name in enumerate(names)}
    local = sparse.csr_array(
        (
            [weight for parent in upper for weight in family[parent].values()],
            [position[child] for parent in upper for child in family[parent]],
            np.cumsum([0] + [len(family[parent]) for parent in upper]),
        ),
        shape=(len(upper), len(names)),
    )
    return Blueprint(substitute(local[:, : len(upper)], local[:, len(upper) :]), names.copy)


def substitute(on_upper: sparse.csr_array, on_bottom: sparse.csr_array) -> sparse.csr_array:
    """Solve `upper = on_upper @ upper + on_bottom @ bottom`, which has no cycle, for `upper`."""
    matrix = on_bottom
    while on_upper.nnz:  # each squaring doubles the number of generations covered
        matrix = matrix + on_upper @ matrix
        on_upper = on_upper @ on_upper
    return sparse.csr_array(matrix)


def _weights(parent: object, children: Any) -> dict[str, float]:
    if isinstance(children, str) or not isinstance(children, Iterable):
        raise InputError(
            f"The children of {parent!r} must be a list, or a dict of weights; got {children!r}."
        )
    pairs = (
        [(str(child), weight) for child, weight in children.items()]
        if isinstance(children, Mapping)
        else [(str(child), 1.0) for child in children]
    )
    for child, weight in pairs:
        if not isinstance(weight, Real) or not math.isfinite(weight) or weight == 0:
            raise InputError(
                f"The weight of {child!r} in {parent!r} must be a finite number other than zero; "
                f"got {weight!r}."
            )
    weights = {child: float(weight) for child, weight in pairs}
    if len(weights) < len(pairs):
        repeats = [name for name, n in Counter(child for child, _ in pairs).items() if n > 1]
        raise InputError(
            f"{parent!r} lists {first_few(repeats)} more than once. List each child once, "
            "or give weights as {child: weight}."
        )
    return weights


def _depths(family: Family) -> dict[str, int]:
    graph = {parent: [kid for kid in kids if kid in family] for parent, kids in family.items()}
    try:
        order = list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        raise InputError(
            f"children has a cycle through {first_few(error.args[1][:-1])}. "
            "A series cannot be part of itself: remove one of these links."
        ) from None
    depth = dict.fromkeys(family, 0)
    for parent in reversed(order):
        for child in graph[parent]:
            depth[child] = max(depth[child], depth[parent] + 1)
    return depth


def _walk(roots: list[str], family: Family) -> list[str]:
    seen: dict[str, None] = {}
    stack = roots[::-1]
    while stack:
        name = stack.pop()
        if name not in seen:
            seen[name] = None
            stack.extend(reversed(family.get(name, {})))
    return list(seen)
