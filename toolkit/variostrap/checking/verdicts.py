"""What each check found, in one sentence, and the line of code to try next."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..base import data_of
from ..display import labels
from ..display.code import call, literal
from ..empirical import Binning, evidence
from ..empirical.evidence import Grade
from ..fitting import Fit, Settings, Size, findings_of, stated
from ..fitting.settings import ESTIMATE
from ..sample import Description
from . import influence

_COMPASS = [
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
]


class Fix(NamedTuple):
    """A remedy as the app applies it: its button's `label`, and what it changes.

    Attributes
    ----------
    options : dict or None
        All options of the new fit, unless they stay.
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

    The code takes the fit to be ``fit``, and the user's table ``table``.
    """

    sentence: str
    code: str = ""
    advice: str = ""
    fix: Fix | None = None


def verdict(check: str, data: xr.Dataset, fit: Fit) -> Verdict:
    """Put one check of a diagnosis's dataset into words."""
    p_value, flagged = (data[name].sel(check=check).item() for name in ("p_value", "flagged"))
    words = "" if np.isnan(p_value) else labels.p_value(p_value)
    return _WRITERS[check](data, fit, flagged, words)


def _options(fit: Fit, drop: tuple[str, ...] = (), **changes: Any) -> dict[str, Any]:
    """Return the options of a fit, with some dropped and some changed."""
    options = stated(Settings.of(fit), Size.of(fit)) | changes
    if options.get("method") == "reml":
        drop += ("weights",)
    return {name: value for name, value in options.items() if name not in drop}


def _refit(fit: Fit, drop: tuple[str, ...] = (), **changes: Any) -> str:
    return call("vs.fit", "fit.variogram", **_options(fit, drop, **changes))


def _another_fit(sentence: str, label: str, options: dict[str, Any], advice: str = "") -> Verdict:
    """Return a verdict whose remedy is a fit with these options."""
    return Verdict(
        sentence, call("vs.fit", "fit.variogram", **options), advice, Fix(label, options)
    )


def _adjusted(fit: Fit, outcome: str = "{}", axes: str = "") -> str:
    """Write the calls that make the sample anew and fit it, with a drift along `axes`."""
    attrs, about = data_of(fit).attrs, Description.of(fit)
    place = {k: attrs[f"{k}_column"] for k in ("x", "y", "lon", "lat") if f"{k}_column" in attrs}
    place = place or ({} if attrs.get("from_geometry") else {"x": "x", "y": "y"})
    remark = ""
    if "formula" in attrs:
        left, right = (side.strip() for side in attrs["formula"].split("~", 1))
    else:
        left, right = ticked(about.outcome), "1"
        remark = "  # and add your covariates to the formula" * bool(about.residuals)
    drift = [ticked(place[axis]) if axis in place else f"geometry.{axis}" for axis in axes]
    formula = f"{outcome.format(left)} ~ " + " + ".join([right, *drift]).removeprefix("1 + ")
    options = place | ({"unit": about.unit} if about.unit else {})
    options |= {} if about.residuals == "studentized" else {"residuals": "raw"}
    options |= {"value_unit": about.value_unit} if about.value_unit and outcome == "{}" else {}
    sample = call("vs.adjust", "table", literal(formula), **options)
    if "missing_codes" in attrs:
        sample = f"{sample[:-1]}, missing={attrs['missing_codes']})"
    return (
        call("vs.fit", f"vs.variogram({sample})", **_options(fit, ("fixed",), method="reml"))
        + remark
    )


def ticked(name: str) -> str:
    """Write a column's name for a formula. A backtick within it is doubled."""
    return name if name.isidentifier() else "`" + name.replace("`", "``") + "`"


def _structure(data: xr.Dataset, fit: Fit, flagged: bool, p: str) -> Verdict:
    structure, settings = evidence.structure_of(fit), Settings.of(fit)
    if not settings.shape.structured:
        if not structure.shown:
            return Verdict(f"No spatial structure was shown ({p}).")
        sentence = f"There is spatial structure ({p}), which the nugget model leaves out."
        return Verdict(sentence, _refit(fit, ("model",)))
    if structure.shown_between_sites:
        sentence = f"Records close together are more alike than chance would make them ({p})."
        if structure.grade is Grade.WEAK:
            sentence += " That is weak evidence."
        return Verdict(sentence)
    sentence = f"No spatial structure was shown ({p})"
    if structure.between_p is not None:
        sentence = (
            f"Records at the same location are alike ({p}), but different locations are not shown "
            f"to be ({labels.p_value(structure.between_p)})"
        )
    sentence += ", so do not report the range."
    if settings.method == "reml":
        sentence += " The upper bounds say how much could have been missed."
        return Verdict(sentence, "fit.correlogram()")
    return Verdict(f"{sentence} REML says how much could have been missed.", _reml(fit))


def _trend(data: xr.Dataset, fit: Fit, flagged: bool, p: str) -> Verdict:
    if not p:
        return Verdict("The covariates already allow for a drift across the region.")
    if not flagged:
        return Verdict(
            f"No drift across the region was shown, beyond what correlation makes ({p})."
        )
    towards = _COMPASS[round(data.trend_angle / 45) % 8]
    return Verdict(
        f"The values rise towards the {towards} by more than correlation explains ({p}), which "
        "inflates the sill and the range.",
        _adjusted(fit, axes=data.trend_axes),
        "Adjust for a drift, by adding the coordinates to the covariates.",
        Fix("Adjust for a drift", drift=data.trend_axes),
    )


def _direction(data: xr.Dataset, fit: Fit, flagged: bool, p: str) -> Verdict:
    if Settings.of(fit).anisotropic:
        return Verdict("The model already lets the range depend on the direction.")
    if not p:
        return Verdict("The points lie on one line, so directions cannot be compared.")
    if not flagged:
        return Verdict(f"No preferred direction was shown ({p}).")
    settings, drop = Settings.of(fit), list[str]()
    changes: dict[str, Any] = {"method": "reml", "anisotropic": True}
    if "phi" in settings.fixed:
        drop.append("fixed")
    if not settings.shape.structured:
        drop.append("model")
    if settings.estimates_smoothness:  # the two are not estimated together
        changes["smoothness"] = float(f"{settings.fitted_smoothness:.2g}")
    return _another_fit(
        f"Records stay alike over longer distances in one direction than in another ({p}), so one "
        "range does not describe them.",
        "Allow a direction",
        _options(fit, tuple(drop), **changes),
        "Allow a direction, by fitting an anisotropic model.",
    )


def _shape(data: xr.Dataset, fit: Fit, flagged: bool, p: str) -> Verdict:
    settings = Settings.of(fit)
    name = labels.model_name(settings.model)
    if settings.estimates_smoothness:
        if not flagged:
            return Verdict(f"The {name} model with its estimated smoothness suits the bins ({p}).")
        return Verdict(
            f"The bins depart from the curve by more than chance ({p}), although its smoothness is "
            "estimated. Structure at two scales does that. Rely on the neighbours' correlation, "
            "which depends least on the shape."
        )

    gaps = data["aic_gap"].to_series()
    best = gaps.idxmin()
    lead = gaps[settings.model] if settings.smoothness in (None, 1) else 0
    ranking = f"of the five models, the {labels.model_name(best)} fits best"
    if lead >= 4:
        ranking += f", by {lead:.0f} in AIC"
    elif lead:
        ranking += ", by too little to matter"
    better = f"Fit the {labels.model_name(best)} model", _options(fit, ("smoothness",), model=best)
    if not flagged and lead >= 10:
        sentence = f"No misfit of the {name} model was shown ({p}), but {ranking}."
        return _another_fit(sentence, *better, "Fit that model instead.")
    if not flagged:
        return Verdict(f"The {name} model suits the bins ({p}), and {ranking}.")

    wrong = f"The bins depart from the {name} curve by more than chance ({p})"
    if settings.fixed:
        sentence = f"{wrong}, perhaps because of what is fixed."
        return Verdict(sentence, _refit(fit, ("fixed",)), "Leave all parameters free.")
    remedy = "Estimate the smoothness, so that the intervals allow for other shapes."
    free = {"method": "reml", "model": "matern", "smoothness": ESTIMATE}
    if Binning.of(fit).sector:  # REML takes all directions
        return _another_fit(f"{wrong}, and {ranking}.", *better)
    if settings.anisotropic:
        remedy = "Estimate the smoothness without a direction, and then fix it at that value."
    if lead >= 4:
        wrong += f", and {ranking}"
    options = _options(fit, ("anisotropic",), **free)
    return _another_fit(f"{wrong}. {remedy}", "Estimate the smoothness", options)


def _distribution(data: xr.Dataset, fit: Fit, flagged: bool, p: str) -> Verdict:
    if not flagged:
        return Verdict(
            f"The decorrelated residuals are close to Gaussian ({p}), so no logarithm is needed."
        )
    shape = f"skewness {data.skewness:.1f}, excess kurtosis {data.kurtosis:.1f}, {p}"
    if (shift := data.attrs.get("log_shift")) is not None:
        return Verdict(
            f"The residuals are not Gaussian ({shape}), and a logarithm would help: it leaves "
            f"{round(data.log_skewness, 1) + 0:.1f} and {round(data.log_kurtosis, 1) + 0:.1f}.",
            _adjusted(fit, f"log({{}} + {shift:g})" if shift else "log({})"),
            f"Analyse the logarithm, after adding {shift:g}."
            if shift
            else "Analyse the logarithm.",
            Fix("Take the logarithm", shift=shift),
        )
    what = "The values take few levels" if data.discrete else "The residuals are not Gaussian"
    log = "would not help" if data.log_tried else "does not apply to them"
    sentence = f"{what} ({shape}); a logarithm {log}, but REML's intervals allow for it."
    if 0 < data.n_outliers < 4 and data.kurtosis > 5:
        sentence = f"{what} ({shape}), probably because of what the next check found."
        return Verdict(sentence, _influence(data, fit, True, p).code or "fit.interval()")
    if Settings.of(fit).method == "reml":
        return Verdict(sentence, "fit.interval()")
    return Verdict(sentence, _reml(fit))


def _reml(fit: Fit) -> str:
    directional = {"anisotropic": True} if "direction" in data_of(fit).attrs else {}
    return _refit(fit, (), method="reml", **directional)


def _influence(data: xr.Dataset, fit: Fit, flagged: bool, p: str) -> Verdict:
    if not p and not data.discrete:
        return Verdict("One record holds all of the variation, so the others cannot be tested.")
    if not p:
        return Verdict("The values take few levels, and none lies far beyond the others.")
    if not (count := data.n_outliers):
        return Verdict(f"No record stands out from its neighbours ({p}).")
    found = (
        "One record stands out from its" if count == 1 else f"{count} records stand out from their"
    )
    found, them = f"{found} neighbours ({p})", "it" if count == 1 else "them"
    if not flagged:
        return Verdict(f"{found}, but no estimate moves by 5% without {them}.")
    effect = influence.effect(data, findings_of(fit))
    advice = f"check {them} for errors"
    if count > 2 and "log_shift" in data.attrs:
        advice = "try the logarithm first"
    elif count > 5:
        advice += ", though so many may just be a long tail"
    # The code goes into exports, so it looks the rows up instead of naming them.
    code = 'table.iloc[vs.diagnose(fit).dataset["row"].values]' if "row" in data else ""
    fix = Fix(f"Leave {them} out", leaves_out=True)
    return Verdict(f"{found}, and without {them} {effect}, so {advice}.", code, fix=fix)


_WRITERS = {
    "structure": _structure,
    "trend": _trend,
    "direction": _direction,
    "shape": _shape,
    "distribution": _distribution,
    "influence": _influence,
}
