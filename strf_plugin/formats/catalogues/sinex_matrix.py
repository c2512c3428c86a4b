"""A SINEX solution of one epoch with its whole covariance and its constraints."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import FormatError
from strf_plugin.formats.catalogues.sinex import Estimate, parse_estimate
from strf_plugin.formats.catalogues.sinex_blocks import Blocks
from strf_plugin.formats.fields import number
from strf_plugin.formats.source import Source

LOOSE_M = 1.0
"""A constraint of this sigma or more does not bend a network, and need not be removed."""

_AXES = ("STAX", "STAY", "STAZ")


@dataclass(frozen=True)
class Matrices:
    covariance_m2: Floats | None
    """(3n, 3n); None if the file has no matrix."""
    prior_m: Floats
    """(n, 3); NaN for a station without a stated constraint."""
    prior_m2: Floats
    """(3c, 3c), of the c constrained stations."""


def read_matrices(source: Source, positions_m: Floats) -> Matrices:
    """For the stations that `read_sinex` found at ``positions_m`` (n, 3), in that order.

    Other parameters, such as the pole, keep the constraints that they have.
    """
    blocks = Blocks(source.text())
    estimates = list(blocks.records("SOLUTION/ESTIMATE", parse_estimate))
    at_x = {one.value: one.key for one in estimates if one.kind == "STAX"}
    keys = [at_x[x] for x in positions_m[:, 0]]
    priors = list(blocks.records("SOLUTION/APRIORI", parse_estimate))
    covariance_m2 = _matrix(blocks, "SOLUTION/MATRIX_ESTIMATE", estimates, source)
    prior_m = np.full((len(keys), 3), np.nan)
    prior_m2: Floats = np.zeros((0, 0))
    if covariance_m2 is None:
        return Matrices(None, prior_m, prior_m2)
    wanted = [(key, axis) for key in keys for axis in _AXES]
    serials = {(one.key, one.kind): one.serial - 1 for one in estimates}
    rows = [serials[one] for one in wanted]
    covariance_m2 = covariance_m2[np.ix_(rows, rows)]
    if not (np.diag(covariance_m2) > 0).all():
        raise _damaged(source, "SOLUTION/MATRIX_ESTIMATE")
    if priors:
        whole_m2 = _matrix(blocks, "SOLUTION/MATRIX_APRIORI", priors, source)
        if whole_m2 is None:
            whole_m2 = np.diag(_sigmas(priors) ** 2)
        sigma_m = np.sqrt(np.diag(whole_m2).clip(0))
        tight = {
            (one.key, one.kind): one for one in priors if 0 < sigma_m[one.serial - 1] < LOOSE_M
        }
        is_held = [all((key, axis) in tight for axis in _AXES) for key in keys]
        held = [tight[one] for one, yes in zip(wanted, np.repeat(is_held, 3), strict=True) if yes]
        prior_m[is_held] = np.reshape([one.value for one in held], (-1, 3))
        rows = [one.serial - 1 for one in held]
        prior_m2 = whole_m2[np.ix_(rows, rows)]
    return Matrices(covariance_m2, prior_m, prior_m2)


def _sigmas(parameters: list[Estimate]) -> Floats:
    sigmas = np.zeros(max(one.serial for one in parameters))
    sigmas[[one.serial - 1 for one in parameters]] = [one.sigma for one in parameters]
    return sigmas


def _matrix(
    blocks: Blocks, title: str, parameters: list[Estimate], source: Source
) -> Floats | None:
    """As a covariance, from either triangle of a COVA, CORR or INFO matrix."""
    size = max(one.serial for one in parameters)
    matrix, damaged = np.zeros((size, size)), len(blocks.damaged)

    def store(line: str) -> None:
        row, first, *values = line.split()
        for column, value in enumerate(values, int(first) - 1):
            if element := number(value):
                matrix[int(row) - 1, column] = matrix[column, int(row) - 1] = element

    lines = sum(1 for _ in blocks.records(title, store))
    if len(blocks.damaged) > damaged or not np.isfinite(matrix).all():
        raise _damaged(source, title)
    if not lines:
        return None
    if f"\n-{title}" not in blocks.text(title):
        raise _damaged(source, title)
    form, diagonal = blocks.qualifiers[title], np.diag(matrix).copy()
    if "CORR" in form:
        np.fill_diagonal(matrix, 1.0)
        return matrix * np.outer(diagonal, diagonal)
    if "INFO" in form:
        used = np.ix_(diagonal > 0, diagonal > 0)
        try:
            matrix[used] = np.linalg.inv(matrix[used])
        except np.linalg.LinAlgError:
            raise _damaged(source, title) from None
    return matrix


def _damaged(source: Source, title: str) -> FormatError:
    return FormatError(
        f"{source.name}: its {title} is incomplete or illegible; get the file again",
        code="file-damaged",
    )
