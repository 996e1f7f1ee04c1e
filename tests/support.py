"""Data and Monte Carlo checks that several test files use."""

import os
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
SITE = ROOT / "_build" / "html"


def outside_file(variable, name):
    """A file that the project may not ship. The test skips without it."""
    folder = os.environ.get(variable)
    if not folder or not (Path(folder) / name).is_file():
        pytest.skip(f"{variable} does not name a folder with {name}")
    return Path(folder) / name


def need_hiv():
    outside_file("KVS_HIV_DATA", "PI_DATA.txt")


def design(n, m, rho=0.5, seed=0):
    """Gaussian AR(1) columns of unit norm."""
    lags = np.abs(np.subtract.outer(np.arange(m), np.arange(m)))
    X = np.random.default_rng(seed).normal(size=(n, m)) @ np.linalg.cholesky(rho**lags).T
    return X / np.linalg.norm(X, axis=0)


def regression(n=150, m=24, k=12, gamma=6.0, rho=0.4, seed=0):
    X = design(n, m, rho, seed)
    return X, gamma * X[:, :k].sum(axis=1) + np.random.default_rng([seed, 1]).normal(size=n)


def excess(masks, nulls, bound):
    """By how many standard errors the estimated FDR exceeds the bound."""
    masks = np.asarray(masks)
    fdp = (masks & nulls).sum(axis=-1) / np.maximum(masks.sum(axis=-1), 1)
    return (fdp.mean() - bound) / max(fdp.std(ddof=1) / np.sqrt(len(fdp)), 1e-12)


def site_pages():
    return sorted(
        path.relative_to(SITE).as_posix()
        for path in SITE.glob("**/*.html")
        if "_static" not in path.parts
    )
