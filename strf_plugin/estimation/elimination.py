"""Elimination of the parameters that belong to one observation alone: the paper's equation (6).

With whitened rows (P = I) and C = QR, the reduced normal equations are

    D = F − H G⁻¹ Hᵀ = Bᵀ (I − QQᵀ) B        h = f − H G⁻¹ g = Bᵀ (I − QQᵀ) l

so G = CᵀC, which is badly conditioned for a regional network, is never formed.
"""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, dot

DEPENDENT_SHARE = 1e-10
"""A column that keeps less of its length than this lies in the span of the earlier ones."""

FREE_FIDUCIALS = 4
"""The paper's n ≥ 4: three delays fix the satellite, and only a fourth tells of the mobile."""


@dataclass(frozen=True)
class Elimination:
    """The QR factors of many small design matrices C."""

    basis: Floats
    """Q, (..., rows, parameters). A dependent parameter has a column of zeros."""
    triangle: Floats
    """R, (..., parameters, parameters)."""

    def reduce(self, columns: Floats) -> Floats:
        """(I − QQᵀ) times ``columns`` (..., rows, any)."""
        return columns - self.basis @ (self.basis.swapaxes(-1, -2) @ columns)

    def back_substitute(self, misclosure: Floats) -> Floats:
        """The eliminated parameters v that best explain ``misclosure`` (..., rows)."""
        return np.linalg.solve(self.triangle, self.basis.swapaxes(-1, -2) @ misclosure[..., None])[
            ..., 0
        ]


def eliminate(design: Floats, prior_weight: Floats | None = None) -> Elimination:
    """Factorise whitened matrices C (..., rows, parameters), whose missing rows are zeros.

    ``prior_weight`` (..., parameters) is the reciprocal of each parameter's prior sigma; zero
    leaves it free. With a prior, I − QQᵀ is the weight matrix that is left, not a projector.

    Gram-Schmidt with a second pass is as accurate as Householder QR, runs on all matrices at
    once, and shows the rank.
    """
    *batch, rows, size = design.shape
    columns = np.zeros((size, *batch, rows + (0 if prior_weight is None else size)))
    columns[..., :rows] = np.moveaxis(design, -1, 0)
    triangle = np.zeros((*batch, size, size))
    for j, column in enumerate(columns):
        if prior_weight is not None:
            column[..., rows + j] = prior_weight[..., j]
        full_length = np.sqrt(dot(column, column))
        for i in [*range(j), *range(j)]:
            overlap = dot(columns[i], column)
            column -= overlap[..., None] * columns[i]
            triangle[..., i, j] += overlap
        length = np.sqrt(dot(column, column))
        independent = length > DEPENDENT_SHARE * full_length
        triangle[..., j, j] = np.where(independent, length, 1.0)
        column *= (independent / triangle[..., j, j])[..., None]
    return Elimination(np.moveaxis(columns[..., :rows], 0, -1), triangle)
