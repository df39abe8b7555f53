"""An interior-point method for a convex quadratic program. Its points and multipliers are only proposals."""

from typing import NamedTuple

import numpy as np

from qbb.presolve.reduction import heed
from qbb.support.jit import EPSILON, Flag, Matrix, Vector

_MAX_STEPS = 200  # about four for each point of the path
_MAX_POINTS = 16
_SHRINK = 0.1  # of mu, from one point to the next
_TO_BOUNDARY = 0.99  # the share of the way to the boundary that a step may go
_CENTRED = 0.5  # no product of a slack and its multiplier is farther than this share from mu
_START = 10.0  # the first slacks and multipliers, for data of size 1
_RIDGE = 1e-14  # lets dependent equalities pass the factorisation
_DIVERGED = 1e30  # the program has no solution, or no central path


class Program(NamedTuple):
    """Minimise x'Px + p'x subject to Gx >= h and Ex = b. The rows of G and E have length 1."""

    P: Matrix
    p: Vector
    G: Matrix
    h: Vector
    E: Matrix
    b: Vector


class Centre(NamedTuple):
    """A point where 2Px + p is about G'z + E'y, with z > 0."""

    x: Vector
    z: Vector
    y: Vector


def central_path(program: Program, stop: Flag) -> list[Centre]:
    """Points at which each slack times its multiplier is about mu, for ever smaller mu."""
    P, p, G, h, E, b = program
    n, m = len(p), len(h)
    length = max(np.max(h, initial=0.0), np.abs(b).max(initial=0.0), _ratio(p, P)) or 1.0
    slope = max(np.abs(p).max(), length * np.abs(P).max()) or 1.0
    mu = _START**2 * length * slope
    x, y, s = np.zeros(n), np.zeros(len(b)), np.maximum(-h, _START * length)
    z, path = mu / s, list[Centre]()
    for _ in range(_MAX_STEPS):
        heed(stop)
        shortfall = G @ x - h - s
        H = 2 * P + G.T @ ((z / s)[:, None] * G)
        pull = G.T @ ((mu - z * shortfall) / s) + E.T @ y - 2 * P @ x - p
        try:
            dx, dy = _newton_step(H, E, pull, b - E @ x)
        except np.linalg.LinAlgError:
            break
        ds = G @ dx + shortfall
        dz = (mu - z * ds) / s - z
        step = _TO_BOUNDARY / max(np.max(-ds / s, initial=0.0), np.max(-dz / z, initial=0.0), _TO_BOUNDARY)
        x, y, s, z = x + step * dx, y + step * dy, s + step * ds, z + step * dz
        if not (np.abs(x).max() < _DIVERGED * length and z.max(initial=0.0) < _DIVERGED * slope):
            break
        if step == 1 and np.all(np.abs(s * z - mu) <= _CENTRED * mu):
            path.append(Centre(x, z, y))
            mu *= _SHRINK
            if not m or len(path) == _MAX_POINTS:
                break
    return path


def _ratio(p: Vector, P: Matrix) -> float:
    """How far out the curvature balances the slope."""
    return float(np.abs(p).max() / np.abs(P).max()) if P.any() else 0.0


def _newton_step(H: Matrix, E: Matrix, pull: Vector, residual: Vector) -> tuple[Vector, Vector]:
    """Solve H dx - E'dy = pull and E dx = residual, with the rows and columns equilibrated."""
    diagonal = H.diagonal()
    scale = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0) ** -0.5
    scale = np.concatenate((scale, 1 / np.linalg.norm(E * scale, axis=1).clip(EPSILON**4)))
    system = np.block([[H, E.T], [E, np.zeros((len(E), len(E)))]]) * np.outer(scale, scale)
    lower_right = np.arange(len(H), len(system))
    system[lower_right, lower_right] = -_RIDGE
    solution = scale * np.linalg.solve(system, scale * np.concatenate((pull, residual)))
    return solution[: len(H)], -solution[len(H) :]
