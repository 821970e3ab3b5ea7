"""The families of generalised linear models. They are statsmodels' objects; None is least squares."""

import copy
from typing import Any

from ctimpute.analysis.equations import is_a
from ctimpute.errors import InputError, quoted, suggestion

_FAMILIES = {
    "binomial": ("Binomial", "Logit"),
    "poisson": ("Poisson", "Log"),
    "gamma": ("Gamma", "InversePower"),
    "inverse_gaussian": ("InverseGaussian", "InverseSquared"),
    "quasibinomial": ("Binomial", "Logit"),
    "quasipoisson": ("Poisson", "Log"),
}


def glm_family(family: Any) -> Any:
    """A statsmodels family with R's default link, from its name, its class or itself."""
    name = family.lower().replace(".", "_") if isinstance(family, str) else None
    if family is None or name == "gaussian":
        return None
    from statsmodels.genmod import families

    if name in _FAMILIES:
        distribution, link = _FAMILIES[name]
        family = getattr(families, distribution)(getattr(families.links, link)())
        family.quasi = name.startswith("quasi")
    elif isinstance(family, type) and issubclass(family, families.Family):
        family = family()
    if not isinstance(family, families.Family):
        raise InputError(
            f"family cannot be {quoted(family)}. {suggestion(family, ['gaussian', *_FAMILIES])} For another "
            "link pass a statsmodels family, and for another model a function."
        )
    family = copy.copy(family)
    if kind(family) == "Binomial":
        family.n = 1  # statsmodels leaves the last model's numbers of trials here
    return None if (kind(family), link_name(family)) == ("Gaussian", "identity") else family


def family_of(model: Any) -> Any:
    """The family of a statsmodels model, or None if it is least squares or has none."""
    from statsmodels.genmod import families

    if is_a(model, "Logit", "Probit"):
        return families.Binomial(families.links.Probit() if is_a(model, "Probit") else families.links.Logit())
    return families.Poisson() if is_a(model, "Poisson") else glm_family(model.family if is_a(model, "GLM") else None)


def is_generalised_linear(model: Any) -> bool:
    return is_a(model, "OLS", "WLS", "GLM", "Logit", "Probit", "Poisson") and not is_a(model, "GEE")


def family_parts(family: Any) -> dict[str, Any]:
    """The plain values from which `family_from_parts` makes it again, or nothing if it is not statsmodels' own."""
    if family is None:
        return {"family": None}
    from statsmodels.genmod import families

    link = family.link
    own = all(
        getattr(home, type(one).__name__, None) is type(one)
        for home, one in ((families, family), (families.links, link))
    )
    if not own or type(link).__name__ in ("CDFLink", "NegativeBinomial") or kind(family) == "Tweedie":
        return {}
    parts = {"family": kind(family), "link": type(link).__name__, "quasi": is_quasi(family)}
    return parts | {"power": link.power if parts["link"] == "Power" else None, "alpha": getattr(family, "alpha", None)}


def family_from_parts(
    family: str | None, link: str = "", quasi: bool = False, power: float | None = None, alpha: float | None = None
) -> Any:
    if family is None:
        return None
    from statsmodels.genmod import families

    distribution, function = getattr(families, family), getattr(families.links, link)
    if not issubclass(distribution, families.Family) or not issubclass(function, families.links.Link):
        raise TypeError(f"{family} with {link} is no family")
    made = distribution(function() if power is None else function(power), **({} if alpha is None else {"alpha": alpha}))
    made.quasi = quasi
    return glm_family(made)


def kind(family: Any) -> str:
    """The name of the statsmodels family that this one is, or derives from."""
    if family is None:
        return "Gaussian"
    return next(base.__name__ for base in type(family).__mro__ if base.__module__.startswith("statsmodels."))


def link_name(family: Any) -> str:
    return "identity" if family is None else type(family.link).__name__.lower()


def is_quasi(family: Any) -> bool:
    """Whether a dispersion is estimated for a family that has none, and so there is no likelihood."""
    return getattr(family, "quasi", False)


def has_dispersion(family: Any) -> bool:
    return is_quasi(family) or kind(family) not in ("Binomial", "Poisson", "NegativeBinomial")


def family_name(family: Any) -> str:
    return f"{'quasi' if is_quasi(family) else ''}{kind(family).lower()}, {link_name(family)} link"
