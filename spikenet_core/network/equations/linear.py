"""Recognising linear equations, and solving them exactly."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikenet_core.network.equations.expression import Expression, apply, number, parameter, total, walk

Terms = dict[Any, Expression]
"""The coefficient of each unknown that occurs. The key None holds the constant term."""


def linear_terms(expression: Expression, unknown: Callable[[Expression], Any]) -> Terms | None:
    """The terms, or None if the expression is not linear. `unknown` gives a leaf's key if it is an unknown."""
    split: dict[Expression, Terms] = {}
    for node in walk([expression]):
        operands = [split[each] for each in node.arguments]
        varies = [each.keys() != {None} for each in operands]
        if not node.arguments and (key := unknown(node)) is not None:
            split[node] = {key: number(1.0)}
        elif not any(varies):
            split[node] = {None: node}
        elif node.kind == "negative":
            split[node] = {key: -value for key, value in operands[0].items()}
        elif node.kind in ("+", "-"):
            right = {key: value if node.kind == "+" else -value for key, value in operands[1].items()}
            split[node] = {
                key: total(p[key] for p in (operands[0], right) if key in p) for key in operands[0] | right
            }
        elif node.kind in ("*", "/") and not varies[1]:
            split[node] = {
                key: _scaled(node.kind, value, node.arguments[1]) for key, value in operands[0].items()
            }
        elif node.kind == "*" and not varies[0]:
            split[node] = {key: _scaled("*", value, node.arguments[0]) for key, value in operands[1].items()}
        elif node.kind == "**" and node.arguments[1].kind == "number" and node.arguments[1].value == 1:
            split[node] = operands[0]
        else:
            return None
    return split[expression]


def _scaled(kind: str, value: Expression, factor: Expression) -> Expression:
    is_one = value.kind == "number" and value.value == 1
    return factor if kind == "*" and is_one else apply(kind, value, factor)


Matrix = dict[tuple[str, str], Expression]
"""A sparse matrix, by the names of its row and column. Missing entries are zero."""


@dataclass
class LinearSystem:
    """dx/dt = matrix x + rest, where the matrix is constant."""

    variables: list[str]
    matrix: Matrix
    rest: dict[str, Expression]

    @classmethod
    def of(cls, terms: Mapping[str, Terms]) -> "LinearSystem":
        matrix = {(x, y): value for x, own in terms.items() for y, value in own.items() if y is not None}
        return cls(list(terms), matrix, {x: own[None] for x, own in terms.items() if None in own})

    def without(self, held: frozenset[str]) -> "LinearSystem":
        """The same system, but with a slope of zero for the `held` variables."""
        matrix = {pair: value for pair, value in self.matrix.items() if pair[0] not in held}
        return LinearSystem(self.variables, matrix, {x: v for x, v in self.rest.items() if x not in held})

    def propagators(self, dt_ms: float) -> tuple[Matrix, Matrix]:
        """P and Q, such that a step takes x to P x + Q rest. Time constants may be equal, or infinite."""
        from scipy.linalg import expm

        n = len(self.variables)
        place = {name: k for k, name in enumerate(self.variables)}
        entries = np.column_stack(np.broadcast_arrays(np.zeros(1), *(e.value for e in self.matrix.values())))
        distinct, which = np.unique(entries, axis=0, return_inverse=True)
        joined = np.zeros((len(distinct), 2 * n, 2 * n))
        joined[:, :n, n:] = np.eye(n)
        leads_to = np.eye(n, dtype=bool)
        for k, (x, y) in enumerate(self.matrix, 1):
            joined[:, place[x], place[y]] = distinct[:, k]
            leads_to[place[x], place[y]] = True
        with np.errstate(all="ignore"):
            solution = expm(joined * dt_ms)
        pairs = np.argwhere(np.linalg.matrix_power(leads_to, n))
        P, Q = Matrix(), Matrix()
        for i, j in pairs:
            pair = self.variables[i], self.variables[j]
            P[pair] = parameter(solution[which.ravel(), i, j].squeeze())
            Q[pair] = parameter(solution[which.ravel(), i, j + n].squeeze())
        return P, Q

    def step(self, x: Mapping[str, Expression], dt_ms: float) -> dict[str, Expression]:
        P, Q = self.propagators(dt_ms)
        return {
            name: total([*products(Q, name, self.rest), *products(P, name, x)]) for name in self.variables
        }


def products(matrix: Matrix, row: str, vector: Mapping[str, Expression]) -> list[Expression]:
    return [matrix[row, name] * value for name, value in vector.items() if (row, name) in matrix]
