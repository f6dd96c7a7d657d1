"""The fused Gaussian process as dense matrices, entry by entry."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag, fractional_matrix_power
from scipy.stats import multivariate_normal


def neighbours(shape):
    """H. Beyond an edge lies the pixel's own mirror image."""
    matrix = np.zeros((*shape, *shape))
    for row, column in np.ndindex(shape):
        for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
            other = np.clip([row + down, column + across], 0, np.subtract(shape, 1))
            matrix[row, column, other[0], other[1]] += 1
    return matrix.reshape(np.prod(shape), -1)


def bisquares(shape, spacing):
    """S, a row a pixel. Each function comes with its mirror images in the edges."""
    y, x = np.indices(shape).reshape(2, -1) + 0.5
    columns = []
    for centre in np.ndindex(shape[0] // spacing, shape[1] // spacing):
        places = (np.array(centre) + 0.5) * spacing
        images = [(place, -place, 2 * side - place) for place, side in zip(places, shape)]
        distances = np.array([np.hypot(y - a, x - b) for a, b in product(*images)]) / (
            1.5 * spacing
        )
        columns.append(np.where(distances < 1, (1 - distances**2) ** 2, 0).sum(axis=0))
    return np.transpose(columns)


def covariance(model, shape, spacing, coefficients=None):
    """Of the variables, one image after another. `coefficients` replaces K."""
    centres, pixels = (shape[0] // spacing, shape[1] // spacing), np.eye(np.prod(shape))
    if coefficients is None:
        decaying = np.eye(np.prod(centres)) - model.decay * neighbours(centres) / 4
        coefficients = np.kron(model.between, np.linalg.inv(decaying))
    fine = []
    for order, kappa2, nugget in zip(model.order, model.kappa2, model.nugget):
        precision = (pixels - neighbours(shape) / (4 + kappa2)) * (4 + kappa2) / (1 + kappa2)
        fine.append(fractional_matrix_power(precision, -order).real + nugget * pixels)
    basis = np.kron(np.eye(len(fine)), bisquares(shape, spacing))
    mixing = np.kron(np.linalg.inv(model.unmixing), pixels)
    return mixing @ (basis @ coefficients @ basis.T + block_diag(*fine)) @ mixing.T


def deviance(images, matrix):
    return -2 * multivariate_normal(cov=matrix).logpdf(images.ravel())
