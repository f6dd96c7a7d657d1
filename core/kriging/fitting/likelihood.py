"""REML maximises this restricted likelihood of independent blocks, each with a mean of its own."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats, Ints
from ...compiled import cholesky, compiled, dot, inner, invert_factored
from ..drift import SLOPE_PRECISION
from ..kernels import derivative, fill_matrix, localise, new_batch, total_sill
from ..model import ERROR_SCALE, FIRST_SILL, NUGGET, Structure
from ..observations import DAY, DRIFT, ERROR2, VALUE
from .blocks import Blocks

JITTER = 1e-10  # of the sill, on the diagonal


@compiled
def block_likelihood(
    table: Floats, blocks: Blocks, structure: Structure, parameters: Floats, wanted: Ints
) -> tuple[float, Floats, Floats]:
    """Return minus the log-likelihood, and its gradient and curvature by the `wanted` parameters.

    With K the covariance matrix, P = inv(K) less its projection on the drift, and a = P y:

        cost = (log|K| + log(1' inv(K) 1) + y'a) / 2
        gradient_j = trace((P - a a') dK_j) / 2
        curvature_jk = (dK_j a)' P (dK_k a) / 2        (the average information)

    Derivatives are by the logarithm of a parameter, except for the anisotropy components.
    The cost is infinite if a matrix is not positive definite.
    """
    largest, count = 0, len(wanted)
    for block in range(len(blocks.edges) - 1):
        largest = max(largest, blocks.edges[block + 1] - blocks.edges[block])
    pairs = largest * (largest + 1) // 2
    batch = new_batch(structure, pairs)
    matrix, local = np.zeros((largest, largest)), np.zeros((5, largest))
    packed = np.zeros((4, pairs))  # upper triangles, row after row
    precision, contrast, change, slope = packed[0], packed[1], packed[2], packed[3]
    vectors = np.zeros((6, largest))
    values, errors2, ones = vectors[0], vectors[1], vectors[2]
    pulled, pushed, residual = vectors[3], vectors[4], vectors[5]
    moved = np.zeros((count, largest))
    centre, flags = np.zeros(DAY + 1), np.zeros(4, dtype=np.int32)
    cost, gradient, curvature = 0.0, np.zeros(count), np.zeros((count, count))
    floor = parameters[NUGGET] + JITTER * total_sill(structure, parameters)

    for block in range(len(blocks.edges) - 1):
        rows = blocks.rows[blocks.edges[block] : blocks.edges[block + 1]]
        size = len(rows)
        used = size * (size + 1) // 2
        for axis in range(DAY + 1):
            centre[axis] = 0.0
            for row in rows:
                centre[axis] += table[row, axis] / size
        strength = localise(table, rows, size, centre, structure.radius_km, local)
        fill_matrix(structure, parameters, strength, local, size, batch, matrix)
        for i in range(size):
            values[i], ones[i] = table[rows[i], VALUE] - table[rows[0], VALUE], 1.0
            errors2[i] = parameters[ERROR_SCALE] * table[rows[i], ERROR2]
            matrix[i, i] += floor + errors2[i]
        if not cholesky(matrix, size, flags):
            return np.inf, gradient, curvature
        for i in range(size):
            cost += math.log(matrix[i, i])
        invert_factored(matrix, flags)
        at = 0
        for i in range(size):
            for j in range(size - i):
                precision[at + j] = matrix[i, i:][j]
            at += size - i
        _multiply(precision, ones, size, pulled)
        weight = dot(pulled, ones, size)
        if not weight > 0:
            return np.inf, gradient, curvature
        _subtract_outer(precision, pulled, 1 / weight, size, precision)
        for column in range(DRIFT, table.shape[1]):
            for i in range(size):
                ones[i] = table[rows[i], column]
            _multiply(precision, ones, size, pulled)
            slope_weight = max(dot(pulled, ones, size), 0.0) + SLOPE_PRECISION
            _subtract_outer(precision, pulled, 1 / slope_weight, size, precision)
            cost += 0.5 * math.log(slope_weight)
        _multiply(precision, values, size, residual)
        cost += 0.5 * (math.log(weight) + dot(residual, values, size))
        _subtract_outer(precision, residual, 1.0, size, contrast)
        at = 0
        for i in range(size):
            contrast[at] *= 0.5  # so that one pass over the triangle gives half the trace
            at += size - i

        for k in range(count):
            if wanted[k] < FIRST_SILL:
                at = 0
                for i in range(size):
                    part = parameters[NUGGET] if wanted[k] == NUGGET else errors2[i]
                    gradient[k] += contrast[at] * part
                    moved[k, i] = part * residual[i]
                    at += size - i
            else:
                derivative(structure, parameters, strength, batch, used, wanted[k], slope, change)
                gradient[k] += dot(contrast, change, used)
                _multiply(change, residual, size, moved[k])
            _multiply(precision, moved[k], size, pushed)
            for j in range(k + 1):
                curvature[j, k] += 0.5 * dot(moved[j], pushed, size)
                curvature[k, j] = curvature[j, k]
    return cost, gradient, curvature


@inner
def _multiply(packed: Floats, vector: Floats, size: int, out: Floats) -> None:
    """Multiply a vector by a symmetric matrix, which is given by its packed upper triangle."""
    for i in range(size):
        out[i] = 0.0
    at = 0
    for i in range(size):
        row, rest, target = packed[at + 1 : at + size - i], vector[i + 1 :], out[i + 1 :]
        factor, total = vector[i], packed[at] * vector[i]
        for j in range(len(row)):
            total += row[j] * rest[j]
            target[j] += row[j] * factor
        out[i] += total
        at += size - i


@inner
def _subtract_outer(packed: Floats, vector: Floats, scale: float, size: int, out: Floats) -> None:
    at = 0
    for i in range(size):
        row, rest, target, factor = packed[at:], vector[i:size], out[at:], scale * vector[i]
        for j in range(len(rest)):
            target[j] = row[j] - factor * rest[j]
        at += size - i
