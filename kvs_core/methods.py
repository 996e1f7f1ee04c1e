"""Each selection method, once. `select`, the simulations and the HIV study all run these."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from kvs_core import procedures
from kvs_core.calibrators import Calibrator, all_or_nothing, as_calibrator
from kvs_core.checks import Array, Mask
from kvs_core.dbh import dbh
from kvs_core.diagonal import solve_diagonal
from kvs_core.knockoff_filter import entry_statistics, knockoff_threshold
from kvs_core.least_squares import Design, Estimates, two_sided
from kvs_core.matched import TUNED, Tuning, matched_evidence
from kvs_core.paired import Draw, Split, draw_knockoffs


class Model:
    """What depends on X alone. Each part is computed when first needed, then shared."""

    def __init__(self, gram: Array, inverse_gram: Array, orientation: Array) -> None:
        self.gram, self.inverse_gram, self.orientation = gram, inverse_gram, orientation
        self.sd = np.sqrt(inverse_gram.diagonal())
        self._diagonals: dict[str, Array] = {}
        self._splits: dict[tuple[str, float], Split] = {}

    @classmethod
    def of(cls, design: Design) -> "Model":
        return cls(design.gram, design.inverse_gram, design.orientation)

    @cached_property
    def correlation(self) -> Array:
        """Of the least-squares estimates."""
        return self.inverse_gram / self.sd / self.sd[:, None]

    def split(self, d: str, shrink: float = 1.0) -> Split:
        if d not in self._diagonals:
            self._diagonals[d] = solve_diagonal(self.gram, d)
        if (d, shrink) not in self._splits:
            s = shrink * self._diagonals[d]
            try:
                split = Split(self.inverse_gram, s)
            except np.linalg.LinAlgError:  # an ill-conditioned Sigma has used up the margin
                split = Split(self.inverse_gram, 0.999 * s)
            self._splits[d, shrink] = split
        return self._splits[d, shrink]


class Trial:
    """One response and one knockoff draw, shared by every method that is run on them."""

    def __init__(self, model: Model, estimates: Estimates, seed: int) -> None:
        self.model, self.estimates, self.seed = model, estimates, seed
        self._p_values: dict[tuple[str, str], tuple[Array, Array]] = {}
        self._entries: dict[str, tuple[float, Array]] = {}

    @cached_property
    def t(self) -> Array:
        return self.estimates.beta / (self.model.sd * self.estimates.scale)

    @cached_property
    def p(self) -> Array:
        return two_sided(self.t, self.estimates.df)

    @cached_property
    def draw(self) -> Draw:
        return draw_knockoffs(self.estimates, self.model.orientation, self.seed)

    def paired_p_values(self, d: str, studentize: str) -> tuple[Array, Array]:
        if (d, studentize) not in self._p_values:
            statistics = self.draw.statistics(self.model.split(d), self.estimates.beta)
            self._p_values[d, studentize] = statistics.p_values(studentize)
        return self._p_values[d, studentize]

    def entry_statistics(self, d: str, alpha: float) -> Array:
        # A path that was followed far enough for one level serves every smaller level.
        if d not in self._entries or self._entries[d][0] < alpha:
            split, beta, gram = self.model.split(d), self.estimates.beta, self.model.gram
            difference = np.sqrt(2 * split.s) * split(beta, self.draw.u)[1]
            total = 2 * (gram @ beta) - difference
            self._entries[d] = alpha, entry_statistics(gram, split.s, total, difference, alpha)
        return self._entries[d][1]


@dataclass(frozen=True)
class Options:
    alpha: float
    d: str = "maxent"
    studentize: str = "exact"
    calibrator: Calibrator | None = None
    lam: float = 0.5


@dataclass(frozen=True)
class Outcome:
    selected: Mask
    evidence: dict[str, Array] = field(default_factory=dict)
    pruned: bool = False


@dataclass(frozen=True)
class Method:
    run: Callable[[Trial, Options], Outcome]
    uses: tuple[str, ...] = ()  # the fields of Options that it reads, besides alpha


def _least_squares(procedure: Callable[[Array, float], Mask]) -> Method:
    return Method(lambda trial, options: Outcome(procedure(trial.p, options.alpha)))


def _paired(procedure: Callable[..., Mask], *keywords: str) -> Method:
    def run(trial: Trial, options: Options) -> Outcome:
        p1, p2 = trial.paired_p_values(options.d, options.studentize)
        mask = procedure(p1, p2, options.alpha, **{key: getattr(options, key) for key in keywords})
        calibrator = (
            options.calibrator if "calibrator" in keywords else all_or_nothing(options.alpha)
        )
        e_values = as_calibrator(calibrator, options.alpha)(p1)
        return Outcome(mask, {"p1": p1, "p2": p2, "e_value": e_values})

    return Method(run, ("d", "studentize", *keywords))


def _knockoff(trial: Trial, options: Options) -> Outcome:
    w = trial.entry_statistics(options.d, options.alpha)
    return Outcome(w >= knockoff_threshold(w, options.alpha), {"w": w})


def run_matched(trial: Trial, options: Options, tuning: Tuning) -> Outcome:
    split = trial.model.split("maxent", tuning.shrink)
    statistics = trial.draw.statistics(split, trial.estimates.beta)
    p1, p2, e_values = matched_evidence(statistics, split, options.alpha, tuning)
    mask = procedures.step_up(procedures.weighted(p2, e_values), options.alpha)
    return Outcome(mask, {"p1": p1, "p2": p2, "e_value": e_values})


def _dbh(trial: Trial, options: Options) -> Outcome:
    result = dbh(trial.t, trial.model.correlation, trial.estimates.df, options.alpha, trial.seed)
    return Outcome(result.selected, {"q_value": result.q_values}, result.pruned)


METHODS = {
    "knockoff": Method(_knockoff, ("d",)),
    "bon_bh": _paired(procedures.bon_bh),
    "adaptive_bon_bh": _paired(procedures.adaptive_bon_bh, "lam"),
    "ep_bh": _paired(procedures.ep_bh, "calibrator"),
    "adaptive_ep_bh": _paired(procedures.adaptive_ep_bh, "calibrator", "lam"),
    "adaptive_weighted_bh": _paired(procedures.adaptive_weighted_bh, "calibrator", "lam"),
    "matched_ep_bh": Method(partial(run_matched, tuning=TUNED)),
    "by": _least_squares(procedures.by),
    "bh": _least_squares(procedures.bh),
    "dbh": Method(_dbh),
}
PAPER_METHODS = tuple(METHODS)[:6]  # M0 to M5
WITHOUT_KNOCKOFFS = ("bh", "by", "dbh")
