"""A formula by genetic programming, with the operators and settings of Sagastabeitia et al. (2024), section 3.4.3.

A node keeps its values on the training rows, so a child costs only the path to its change. A library that evaluates
whole trees would not fit the study's hundreds of runs into minutes.
"""

import random
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

POPULATION, GENERATIONS, PATIENCE, LEAST_GAIN = 300, 1000, 100, 0.005
CROSSOVER, MUTATION, TOURNAMENT = 0.8, 0.3, 3
CONSTANTS = (0.01, 0.1, 1, 10, 100)

_LEAF_CHANCE = 0.2  # that a branch of a new tree ends early
_TINY = 1e-9
# Each gives a number for any input, since a formula meets inputs that it was not evolved on.
_OPERATORS: dict[str, Callable[..., Any]] = {
    "({} + {})": np.add,
    "({} - {})": np.subtract,
    "({} * {})": np.multiply,
    "({} / {})": lambda a, b: a / (b + np.copysign(_TINY, b)),
    "(-{})": np.negative,
    "exp({})": lambda a: np.exp(np.minimum(a, 30)),
    "log(abs({}))": lambda a: np.log(np.abs(a) + _TINY),
}
_NAMES = list(_OPERATORS)


class Node(NamedTuple):
    """An operator on its `children`, or else an input's name or a constant."""

    name: Any
    children: tuple["Node", ...]
    values: Any
    size: int = 1
    depth: int = 0

    def __str__(self) -> str:
        return self.name.format(*self.children) if self.children else str(self.name)

    def evaluate(self, inputs: Mapping[str, np.ndarray]) -> Any:
        if self.children:
            return _OPERATORS[self.name](*(child.evaluate(inputs) for child in self.children))
        return inputs.get(self.name, self.name)

    def subtree(self, at: int) -> "Node":
        """The node with the number `at`. Nodes are numbered from 0, each before its children."""
        node = self
        while at:
            first = node.children[0]
            if at <= first.size:
                node, at = first, at - 1
            else:
                node, at = node.children[1], at - 1 - first.size
        return node

    def grafted(self, at: int, graft: "Node") -> "Node":
        """The tree with `graft` in the place of the node with the number `at`."""
        if not at:
            return graft
        first, *rest = self.children
        if at <= first.size:
            return _join(self.name, first.grafted(at - 1, graft), *rest)
        return _join(self.name, first, rest[0].grafted(at - 1 - first.size, graft))


def _join(name: str, a: Node, b: Node | None = None) -> Node:
    if b is None:
        return Node(name, (a,), _OPERATORS[name](a.values), a.size + 1, a.depth + 1)
    return Node(name, (a, b), _OPERATORS[name](a.values, b.values), a.size + b.size + 1, max(a.depth, b.depth) + 1)


def evolve(inputs: Mapping[str, np.ndarray], outputs: np.ndarray, depth: int, seed: int) -> Node:
    """The formula with the least sum of squared errors. Of equals the smaller wins, and a repeat is dropped."""
    rng = random.Random(seed)
    leaves = [Node(name, (), values) for name, values in inputs.items()] * 2 + [Node(c, (), c) for c in CONSTANTS]

    def grow(levels: int) -> Node:
        if not levels or rng.random() < _LEAF_CHANCE:
            return rng.choice(leaves)
        name = rng.choice(_NAMES)
        return _join(name, *(grow(levels - 1) for _ in range(name.count("{}"))))

    def breed(parents: Sequence[Node]) -> Node:
        def pick() -> Node:  # they are sorted, so the lowest place wins a tournament
            return parents[int(min([rng.random() for _ in range(TOURNAMENT)]) * len(parents))]

        child = parent = pick()
        if rng.random() < CROSSOVER:
            other = pick()
            child = child.grafted(rng.randrange(child.size), other.subtree(rng.randrange(other.size)))
        if rng.random() < MUTATION:
            child = child.grafted(rng.randrange(child.size), grow(rng.randrange(3)))
        return child if child.depth <= depth else parent

    with np.errstate(all="ignore"):
        best: dict[float, Node] = {}
        children = [grow(1 + place % min(depth, 4)) for place in range(POPULATION)]
        record, stale = np.inf, 0  # the least error so far, and the generations since it fell
        for _ in range(GENERATIONS):
            for child in children:
                errors = child.values - outputs
                error = round(float(errors @ errors), 12)
                if error < np.inf and (error not in best or child.size < best[error].size):
                    best[error] = child
            best = {error: best[error] for error in sorted(best)[:POPULATION]}
            stale += 1
            if min(best) < record - LEAST_GAIN:
                record, stale = min(best), 0
            if stale >= PATIENCE:
                break
            parents = list(best.values())
            children = [breed(parents) for _ in range(POPULATION)]
    return best[min(best)]
