"""What a check is made of, and the options and lines of code that the checks suggest."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from ..core.base.records import Record
from ..core.display import labels
from ..core.display.code import Code, call, literal
from ..core.fit.fit_result import Fit
from ..core.fit.options import stated
from ..formulas.syntax import ticked
from .evidence import Evidence
from .subject import LEVEL as LEVEL
from .subject import Subject


class Tested(NamedTuple):
    """A check's p-value, which is NaN if there was no test, and the numbers behind it.

    The data may `depart` from what the fit assumes. That is `flagged` only if it changes what a
    report says, and the user can still do something about it.
    """

    p_value: float
    departs: bool
    flagged: bool
    evidence: Record

    @classmethod
    def at_the_level(
        cls, p_value: float, evidence: Record, *, matters: bool = True, has_remedy: bool = True
    ) -> "Tested":
        """Take what is significant and `matters` for a departure."""
        departs = bool(p_value <= LEVEL and matters)
        return cls(float(p_value), departs, departs and has_remedy, evidence)


class Found(NamedTuple):
    """What a sentence is made from: one check's result, all `evidence`, and the `fit`."""

    p_value: float
    departs: bool
    flagged: bool
    evidence: Evidence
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

    The code calls the fit ``fit``, and the table ``table``.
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
    options = stated(fit.settings, fit.variogram.size) | changes
    if options.get("method") == "reml":
        options.pop("weights", None)
    return {name: value for name, value in options.items() if name not in without}


def refit(options: dict[str, Any]) -> str:
    """Write the call that fits the same variogram with these options."""
    return call("vs.fit", "fit.variogram", **options)


def refit_by_reml(fit: Fit) -> str:
    """Write the call that repeats a fit by REML."""
    if fit.binning.sector:
        return refit(options_of(fit, method="reml", anisotropic=True))
    return refit(options_of(fit, method="reml"))


def another_fit(
    fit: Fit, sentence: str, fix: Fix, advice: str = "", without: Collection[str] = ()
) -> Verdict:
    """Return a verdict whose remedy is a fit by REML, with a `fix` and `without` some options."""
    options = options_of(fit, without, method="reml", **fix.options or {})
    return Verdict(sentence, refit(options), advice, fix)


def readjust(fit: Fit, *, transform: str = "", drift: str = "") -> str:
    """Write the calls that make the sample anew and fit it.

    `transform` is a term in which ``{}`` stands for the outcome, and `drift` names axes.
    """
    about = fit.about
    options: dict[str, Any] = about.coordinate_columns
    if not options and not about.from_geometry:
        options = {"x": "x", "y": "y"}

    outcome = ticked(about.outcome)
    terms = []
    if about.formula:
        left, _, right = about.formula.partition("~")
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
    if about.nondetects is not None:
        options["nondetects"] = about.nondetects
    if about.as_is:
        options["as_is"] = Code(about.as_is)
    if about.missing_codes:
        options["missing"] = Code(about.missing_codes)

    sample = call("vs.adjust", "table", literal(formula), **options)
    code = call("vs.fit", f"vs.variogram({sample})", **options_of(fit, ["fixed"], method="reml"))
    if about.residuals and not about.formula:
        code += "  # and add your covariates to the formula"
    return code
