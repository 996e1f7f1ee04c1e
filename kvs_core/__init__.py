"""Knockoff-assisted variable selection with false discovery rate control.

The names in ``__all__`` are the public interface. They load on first use, so that
``kvs --help`` does not wait for scipy, pandas or scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kvs_core.diagonal import solve_diagonal
    from kvs_core.estimator import FDRSelector
    from kvs_core.knockoff_filter import knockoff_threshold
    from kvs_core.knockoffs import Knockoffs, make_knockoffs
    from kvs_core.procedures import (
        adaptive_bon_bh,
        adaptive_ep_bh,
        adaptive_weighted_bh,
        bh,
        bon_bh,
        by,
        ep_bh,
    )
    from kvs_core.result import Selection
    from kvs_core.selection import select, select_from_estimates

__all__ = [
    "FDRSelector",
    "Knockoffs",
    "Selection",
    "adaptive_bon_bh",
    "adaptive_ep_bh",
    "adaptive_weighted_bh",
    "bh",
    "bon_bh",
    "by",
    "ep_bh",
    "knockoff_threshold",
    "make_knockoffs",
    "select",
    "select_from_estimates",
    "solve_diagonal",
]

_HOMES = ("procedures", "diagonal", "knockoffs", "knockoff_filter", "selection", "estimator")


def __getattr__(name: str) -> Any:
    if name == "calibrators":
        return import_module("kvs_core.calibrators")
    if name in __all__:
        for home in _HOMES:
            module = import_module(f"kvs_core.{home}")
            if hasattr(module, name):
                globals()[name] = getattr(module, name)
                return globals()[name]
    raise AttributeError(f"module 'kvs_core' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "calibrators"])
