import numpy as np

from strf_plugin.estimation.elimination import eliminate


def rank(elimination):
    return elimination.basis.any(axis=-2).sum(axis=-1).tolist()


def test_reduction_is_the_papers_schur_complement():
    rng = np.random.default_rng(1)
    b, c = rng.normal(size=(2, 5, 6, 3))
    f, h, g = (x.swapaxes(1, 2) @ y for x, y in ((b, b), (b, c), (c, c)))
    for weight in (None, np.full((5, 3), 0.7)):
        prior = 0 if weight is None else 0.49 * np.eye(3)
        expected = f - h @ np.linalg.inv(g + prior) @ h.swapaxes(1, 2)
        np.testing.assert_allclose(b.swapaxes(1, 2) @ eliminate(c, weight).reduce(b), expected)


def test_a_matrix_too_ill_conditioned_to_square_is_still_eliminated():
    rng = np.random.default_rng(2)
    left, right = np.linalg.qr(rng.normal(size=(6, 3)))[0], np.linalg.qr(rng.normal(size=(3, 3)))[0]
    design = (left * [1, 1e-4, 1e-9]) @ right
    elimination = eliminate(design[None])
    assert rank(elimination) == [3]
    assert np.abs(elimination.reduce(left[None])).max() < 1e-6


def test_missing_rows_and_dependent_columns_lower_the_rank():
    design = np.zeros((2, 5, 3))
    design[0, :2] = [[1, 2, 3], [4, 5, 7]]
    elimination = eliminate(design)
    assert rank(elimination) == [2, 0]
    misclosure = np.array([[1.0, -2, 0, 0, 0], [0] * 5])
    fitted = design @ elimination.back_substitute(misclosure)[..., None]
    np.testing.assert_allclose(fitted[..., 0], misclosure, atol=1e-12)
