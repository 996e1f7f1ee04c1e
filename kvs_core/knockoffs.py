"""The fixed-X knockoff matrix, for those who want to see it. No method here needs it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvs_core.checks import Array, check_flag
from kvs_core.inputs import prepare_columns, row_labels
from kvs_core.methods import Model
from kvs_core.randomness import Rotation
from kvs_core.testable import TESTED, screen


@dataclass(frozen=True, eq=False)
class Knockoffs:
    """What :func:`make_knockoffs` returns.

    Attributes
    ----------
    X
        The design, net of the intercept and covariates, with columns of unit norm.
    knockoffs
        Of the same shape, with ``knockoffs.T @ knockoffs == X.T @ X`` and
        ``X.T @ knockoffs == X.T @ X - diag(s)``.
    s
        The diagonal of D.
    """

    X: Array
    knockoffs: Array
    s: Array


def make_knockoffs(
    X: ArrayLike,
    *,
    d: str = "sdp",
    intercept: bool = False,
    covariates: Any = None,
    seed: int = 0,
) -> Knockoffs:
    """Build the fixed-X knockoffs of Barber and Candès (2015).

    They are orthogonal to the intercept and the covariates, and are the ones that
    :func:`select` uses with the same arguments (but not for ``matched_ep_bh``, which shrinks s).
    If n, net of those columns, is less than 2m, rows of zeros are appended to X to make up the
    difference. Append as many N(0, sigma^2) draws to y.

    Examples
    --------
    >>> import numpy as np
    >>> made = make_knockoffs(np.random.default_rng(1).normal(size=(30, 4)))
    >>> np.allclose(made.X.T @ made.knockoffs, made.X.T @ made.X - np.diag(made.s))
    True
    """
    check_flag(intercept, "intercept")
    data = prepare_columns(X, covariates, row_labels(X))
    n, m = data.X.shape
    screened = screen(data.X, data.covariates, intercept, data.names)
    for name, status in zip(data.names, screened.status, strict=True):
        if status != TESTED:
            raise ValueError(f"column {name!r} is {status}, so it has no knockoff; remove it")

    design = screened.design
    split = Model.of(design).split(d)
    s = split.s
    available = n - design.q - m
    size = max(available, m)
    basis = Rotation(size, seed).inverse(np.eye(m, size)).T * design.orientation
    fitted = design.factor @ (np.eye(m) - design.inverse_gram * s)
    residual = basis @ split.root.T * np.sqrt(s)
    unit_norm = design.embed(design.factor, np.zeros((available, m)))
    return Knockoffs(
        np.vstack([unit_norm, np.zeros((size - available, m))]),
        np.vstack([design.embed(fitted, residual[:available]), residual[available:]]),
        s,
    )
