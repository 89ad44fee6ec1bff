"""What a check is made of, and the options and lines of code that the checks suggest."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..core.base.names import name_of, name_of_the_table
from ..core.base.result import data_of
from ..core.display import labels
from ..core.display.code import Code, call, literal
from ..core.fit.fit_result import Fit
from ..core.fit.method import Size
from ..core.fit.options import stated
from ..core.fit.settings import Settings
from ..core.sample.complete_rows import Description
from ..formulas.syntax import ticked
from .subject import LEVEL as LEVEL
from .subject import Subject


class Tested(NamedTuple):
    """A check's p-value, which is NaN if there was no test, and its part of the dataset.

    The data may `depart` from what the fit assumes. That is `flagged` only if it changes what a
    report says, and the user can still do something about it.
    """

    p_value: float
    departs: bool
    flagged: bool
    data: xr.Dataset

    @classmethod
    def at_the_level(
        cls, p_value: float, data: xr.Dataset, *, matters: bool = True, has_remedy: bool = True
    ) -> "Tested":
        """Take what is significant and `matters` for a departure."""
        departs = bool(p_value <= LEVEL and matters)
        return cls(float(p_value), departs, departs and has_remedy, data)


class Found(NamedTuple):
    """What a sentence is made from: one check's result, and the diagnosis's `data` and `fit`."""

    p_value: float
    departs: bool
    flagged: bool
    data: xr.Dataset
    fit: Fit

    @property
    def was_tested(self) -> bool:
        """Whether there is a p-value."""
        return not np.isnan(self.p_value)

    @property
    def p(self) -> str:
        """The p-value as a sentence has it."""
        return labels.p_value(self.p_value)


class Fix(NamedTuple):
    """A remedy as the app applies it: its button's `label`, and what it changes.

    Attributes
    ----------
    options : dict or None
        The options of the fit that change.
    drift : str
        The axes along which to adjust for a drift.
    shift : float or None
        What to add before taking the logarithm, if that is to be taken.
    leaves_out : bool
        Whether the records that stand out go.
    """

    label: str
    options: dict[str, Any] | None = None
    drift: str = ""
    shift: float | None = None
    leaves_out: bool = False


class Verdict(NamedTuple):
    """A sentence, and its remedy: as `code`, as `advice` that follows it, and as a `fix`.

    The code calls the fit and the table what their user calls them.
    """

    sentence: str
    code: str = ""
    advice: str = ""
    fix: Fix | None = None


class Check(NamedTuple):
    """One check.

    Attributes
    ----------
    test, verdict : callables
    limitation : callable
        It states a departure for a manuscript's results, with the numbers that it puts in doubt.
    fault : str
        What it looks for, as a manuscript names it. It is empty if the answer says that itself.
    doubt, doubt_without_structure : str
        What a flag means for an answer with and without a share and a distance, if anything.
    """

    test: Callable[[Subject], Tested]
    verdict: Callable[[Found], Verdict]
    limitation: Callable[[Found], str] = lambda _: ""
    fault: str = ""
    doubt: str = ""
    doubt_without_structure: str = ""


def options_of(fit: Fit, without: Collection[str] = (), **changes: Any) -> dict[str, Any]:
    """Return the options of a fit, `without` some and with some changed."""
    options = stated(Settings.of(fit), Size.of(fit)) | changes
    if options.get("method") == "reml":
        options.pop("weights", None)
    return {name: value for name, value in options.items() if name not in without}


def refit(fit: Fit, options: dict[str, Any]) -> str:
    """Write the call that fits the same variogram with these options."""
    return call("vs.fit", name_of(fit.variogram, "variogram"), **options)


def ask(fit: Fit, member: str) -> str:
    """Write the call of one of a fit's methods."""
    return f"{name_of(fit, 'fit')}.{member}()"


def refit_by_reml(fit: Fit) -> str:
    """Write the call that repeats a fit by REML."""
    if "direction" in data_of(fit).attrs:
        return refit(fit, options_of(fit, method="reml", anisotropic=True))
    return refit(fit, options_of(fit, method="reml"))


def another_fit(
    fit: Fit, sentence: str, fix: Fix, advice: str = "", without: Collection[str] = ()
) -> Verdict:
    """Return a verdict whose remedy is a fit by REML, with a `fix` and `without` some options."""
    options = options_of(fit, without, method="reml", **fix.options or {})
    return Verdict(sentence, refit(fit, options), advice, fix)


def readjust(fit: Fit, *, transform: str = "", drift: str = "") -> str:
    """Write the calls that make the sample anew and fit it.

    `transform` is a term in which ``{}`` stands for the outcome, and `drift` names axes.
    """
    attrs = data_of(fit).attrs
    about = Description.of(fit)
    options: dict[str, Any] = _coordinates(attrs)

    outcome = ticked(about.outcome)
    terms = []
    if "formula" in attrs:
        left, _, right = attrs["formula"].partition("~")
        outcome = left.strip()
        if right.strip() != "1":
            terms.append(right.strip())
    if transform:
        outcome = transform.format(outcome)
    for axis in drift:
        terms.append(ticked(options[axis]) if axis in options else f"geometry.{axis}")
    formula = f"{outcome} ~ {' + '.join(terms) or 1}"

    if about.cluster_column:
        options["cluster"] = about.cluster_column
    if about.unit:
        options["unit"] = about.unit
    if about.residuals == "studentized":
        options["residuals"] = about.residuals
    if about.value_unit or about.unit_before_logarithm:
        options["value_unit"] = about.value_unit or about.unit_before_logarithm
    if "nondetects" in attrs:
        options["nondetects"] = attrs["nondetects"]
    if "as_is" in attrs:
        options["as_is"] = Code(attrs["as_is"])
    if "missing_codes" in attrs:
        options["missing"] = Code(attrs["missing_codes"])

    sample = call("vs.adjust", name_of_the_table(fit), literal(formula), **options)
    code = call("vs.fit", f"vs.variogram({sample})", **options_of(fit, ["fixed"], method="reml"))
    if about.residuals and "formula" not in attrs:
        code += "  # and add your covariates to the formula"
    return code


def _coordinates(attrs: dict[Any, Any]) -> dict[str, str]:
    """Return the options that name the columns of the locations."""
    named = {}
    for axis in ("x", "y", "lon", "lat"):
        if f"{axis}_column" in attrs:
            named[axis] = attrs[f"{axis}_column"]
    if named or attrs.get("from_geometry"):
        return named
    return {"x": "x", "y": "y"}
