"""Operators and factor covariances against dense algebra."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cvxrisk as cr
from cvxrisk._matrices import Dense, LowRank, gram, on_shared_loadings

RNG = np.random.default_rng(0)
B, D, X = RNG.normal(size=(7, 3)), RNG.uniform(0.5, 2, 7), RNG.normal(size=(4, 7))
FULL = np.array([[2.0, 0.5, 0.1], [0.5, 1.0, -0.3], [0.1, -0.3, 1.5]])
SOME = D * [1, 1, 1, 1, 1, 0, 0]
MIXED = np.column_stack([B, B @ [0.5, 0.2, 0.1]])  # its last column lies in the others' span

# Specific variances, loadings and core, each positive semidefinite as a whole.
FORMS = {
    "full core": (D, B, FULL),
    "diagonal core": (D, B, np.diag([1.0, 0.0, 2.0])),
    "no factors": (D, B[:, :0], np.zeros((0, 0))),
    "no specific": (0 * D, B, FULL),
    "zero": (0 * D, B, 0 * FULL),
    "a negative factor": (D, B, np.diag([1.0, 2.0, -0.02])),
    "negative, some specific": (SOME, MIXED, np.diag([1.0, 1.0, 1.0, -1.0])),
    "negative, no specific": (0 * D, MIXED, np.diag([1.0, 1.0, 1.0, -1.0])),
}


@pytest.fixture(params=[*FORMS, "dense"])
def pair(request):
    specific, loadings, core = FORMS.get(request.param, FORMS["full core"])
    dense = np.diag(specific) + loadings @ core @ loadings.T
    return Dense(dense) if request.param == "dense" else LowRank(specific, loadings, core), dense


def close(found, expected):
    assert_allclose(found, expected, atol=1e-11)


def test_products_and_parts(pair):
    matrix, dense = pair
    close(matrix.dense(), dense)
    close(matrix @ X[0], dense @ X[0])
    close(matrix @ X.T, dense @ X.T)
    close(matrix.diagonal(), np.diag(dense))
    close(matrix.projected(X), X @ dense @ X.T)
    close(matrix.take(np.array([5, 0, 2])).dense(), dense[np.ix_([5, 0, 2], [5, 0, 2])])
    close(matrix.padded().dense(), np.pad(dense, (0, 1)))


def test_sums_and_multiples(pair):
    matrix, dense = pair
    close((np.float64(2) * matrix + matrix * 3).dense(), 5 * dense)
    close(matrix.plus_outer(X[0], -0.5).dense(), dense - 0.5 * np.outer(X[0], X[0]))
    for other in (gram(X), Dense(X.T @ X)):
        close((matrix + other).dense(), dense + X.T @ X)


def test_roots(pair):
    matrix, dense = pair
    root = matrix.times_root(np.eye(matrix.root_rows))
    close(root.T @ root, dense)
    weights = cp.Variable(7)
    form = matrix.root_form(weights)
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(form.vector)), [weights == X[0], *form.constraints]
    )
    assert problem.solve(cp.CLARABEL) == pytest.approx(X[0] @ dense @ X[0], abs=1e-6)


@pytest.mark.parametrize("specific", [D, SOME, 0 * D], ids=["all", "some", "none"])
def test_definiteness_is_that_of_the_eigenvalues(specific):
    verdicts = []
    for negative in (0.01, 1.0, 3.0, 10.0, 100.0):
        matrix = LowRank(specific, MIXED, np.diag([1, 1, 1, -negative]))
        verdicts.append(matrix.is_semidefinite(1e-9))
        assert verdicts[-1] == (np.linalg.eigvalsh(matrix.dense())[0] > -1e-9)
    assert set(verdicts) == {True, False}


def test_shared_loadings_keep_the_rank_of_a_sum():
    given = [LowRank(D, B.copy(), FULL), LowRank(D, MIXED[:, ::-1], np.eye(4)), Dense(np.eye(7))]
    shared = on_shared_loadings(given)
    for before, after in zip(given, shared, strict=True):
        close(after.dense(), before.dense())
    assert (shared[0] + shared[1]).loadings.shape == (7, 4)


def test_a_factor_covariance_is_aligned_by_label():
    assets, factors = list("abcdefg"), list("xyz")
    core = pd.DataFrame(FULL, factors, factors).loc[list("zxy"), list("yzx")]
    covariance = cr.FactorCovariance(
        pd.DataFrame(B, assets, factors), core, pd.Series(D, assets).iloc[::-1]
    )
    expected = pd.DataFrame(np.diag(D) + B @ FULL @ B.T, assets, assets)
    close(covariance.to_frame(), expected)
    order = list("cgabfed")
    model = cr.JumpDiffusion(dict.fromkeys(order, 0.0), covariance)
    close(model.covariance, expected.loc[order, order])
    close(model.factor_covariance.to_frame(), expected.loc[order, order])


def test_a_factor_model_gives_the_answers_of_its_dense_twin(measure):
    calm = cr.FactorCovariance(B, FULL * 1e-4, D * 1e-4)
    wild = cr.FactorCovariance(MIXED, [4e-4, 4e-4, 4e-4, -4e-4], SOME * 1e-3)
    factor, dense = (
        cr.JumpDiffusion(0.002 * D, form(calm), cr.CommonJumps(0.1, -0.02 * D, form(wild)))
        for form in (lambda covariance: covariance, cr.FactorCovariance.to_frame)
    )
    assert_allclose(measure.contributions(factor, D), measure.contributions(dense, D), atol=1e-12)
    found, expected = cr.minimize_risk(factor, measure), cr.minimize_risk(dense, measure)
    assert found.risk == pytest.approx(expected.risk, rel=1e-6)
    assert (factor.factor_covariance is None, dense.factor_covariance is None) == (False, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((B.T, FULL, 1.0), "transpose"),
        ((B, FULL, -D), "Give zero or more"),
        ((B, FULL, D[:3]), "one number for each"),
        ((B, np.triu(FULL), D), "not symmetric"),
        ((B, -FULL, D), "not positive semidefinite"),
        ((B * np.nan, FULL, D), "Give a number"),
    ],
)
def test_bad_factor_covariances(arguments, message):
    with pytest.raises(cr.DataError, match=message):
        cr.FactorCovariance(*arguments)


def test_factors_that_add_nothing_are_not_read_back():
    loadings = np.column_stack([MIXED, X[0]])
    given = cr.FactorCovariance(loadings, [1.0, 1.0, 1.0, 0.5, 0.0], D)
    found = cr.JumpDiffusion(np.zeros(7), given).factor_covariance
    close(found.loadings, B)
    close(found.to_frame(), given.to_frame())
