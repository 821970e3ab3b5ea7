"""The terms that a test of the whole model leaves alone: intercepts, cut points and dispersions."""

import re
from collections.abc import Hashable, Sequence
from itertools import pairwise

from ctimpute.analysis.mira import Mira
from ctimpute.errors import listing, warn

INTERCEPTS = frozenset({"Intercept", "(Intercept)", "intercept", "const", "_cons"})
# What statsmodels and lifelines call them.
_ANCILLARY = re.compile(
    r"(inflate|zm)_(const|Intercept|alpha)|precision(-.*)?|sigma2|(Intercept|const)\[.*]|I\(y>[-\d.]+\)"
    r"|(rho|sigma)_:.*|.* Var|.* x .* Cov"
)
_LAST_DISPERSIONS = (("alpha",), ("df", "scale"))
_CUT_POINT = re.compile(r"-?[\d.]+/-?[\d.]+")


def slope_positions(mira: Mira) -> tuple[list[int], tuple[str, ...]]:
    """The positions of the slopes, and a note if some other terms were told from them by name alone."""
    known = [fit.nuisance for fit in mira.record.fits if fit.nuisance is not None]
    notes: tuple[str, ...] = ()
    if mira.record.model:
        nuisance = set(mira.terms[:1] if mira.record.model.design.intercept else ())
    elif known:
        nuisance = set(known[0]).intersection(*known)
    else:  # plain estimates, or a file of version 0.1.0
        intercepts = [term for term in mira.terms if str(term).rpartition(":")[2] in INTERCEPTS]
        others = [term for term in _by_name(mira.terms, bool(intercepts)) if term not in intercepts]
        if others:
            notes = (
                f"The test leaves out {listing(others)}: by name, these are no slopes. To choose the terms, give fit0.",
            )
            warn(notes[0])
        nuisance = {*intercepts, *others}
    return [position for position, term in enumerate(mira.terms) if term not in nuisance], notes


def _by_name(terms: Sequence[Hashable], has_intercept: bool) -> list[Hashable]:
    names = tuple(map(str, terms))
    found = {name for name in names if _ANCILLARY.fullmatch(name)}
    if "alpha_:Intercept" in names or "mu_:Intercept" in names:  # lifelines' log-logistic and generalised gamma
        found |= {name for name in names if name.startswith(("beta_:", "lambda_:"))}
    if has_intercept:
        found |= {name for last in _LAST_DISPERSIONS if names[-len(last) :] == last for name in last}
    else:
        found |= {name for name in names if _CUT_POINT.fullmatch(name)}
        for lower, upper in pairwise(names):  # 'mild/moderate', 'moderate/severe'
            if "/" in lower and upper.startswith(lower.rpartition("/")[2] + "/"):
                found |= {lower, upper}
    return [term for term in terms if str(term) in found]
