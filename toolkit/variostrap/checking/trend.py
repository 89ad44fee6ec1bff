"""The check for a linear drift across the region."""

import numpy as np

from ..core.base import limits
from .check import Check, Fix, Found, Tested, Verdict, readjust
from .evidence import Trend
from .subject import Subject

_MOST_STRIPS = 20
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


def test(subject: Subject) -> Tested:
    """Test for a drift, and average the values in strips along the way in which they rise."""
    values = subject.residuals
    centred = (subject.coords - subject.coords.mean(axis=0))[:, :2]
    # The steepest slope would point across a narrow strip, though it adds up to little there.
    covariance = centred.T @ (values - values.mean())
    towards = covariance / (np.hypot(*covariance) or 1)
    along = centred @ towards
    steepness = along @ values / (along @ along or 1)
    count = min(_MOST_STRIPS, len(along) // limits.FEWEST_RECORDS)
    strips = np.array_split(np.argsort(along), count)
    axes = "xy"
    if subject.is_on_a_line:
        axes = axes[np.ptp(centred, axis=0).argmax()]
    trend = Trend(
        strip_position=np.array([along[rows].mean() for rows in strips]),
        strip_mean=np.array([values[rows].mean() for rows in strips]),
        angle=np.degrees(np.arctan2(*towards)) % 360,
        slope=steepness,
        axes=axes,
    )
    return Tested.at_the_level(subject.model_tests.trend, trend)


def verdict(found: Found) -> Verdict:
    """Say whether the values drift, and whither."""
    if not found.was_tested:
        return Verdict("The covariates already allow for a drift across the region.")
    if not found.departs:
        return Verdict(
            f"No drift across the region was shown, beyond what correlation makes ({found.p})."
        )
    return Verdict(
        f"The values rise towards the {_towards(found)} by more than correlation explains "
        f"({found.p}), which inflates the sill and the range.",
        readjust(found.fit, drift=found.evidence.trend.axes),
        "Adjust for a drift, by adding the coordinates to the covariates.",
        Fix("Adjust for a drift", drift=found.evidence.trend.axes),
    )


def _towards(found: Found) -> str:
    return _COMPASS[round(found.evidence.trend.angle / 45) % 8]


def limitation(found: Found) -> str:
    """State the drift."""
    return (
        f"The values rose towards the {_towards(found)} ({found.p}), which the model does not "
        "allow for, and which may inflate the correlation, the share and the fading distance."
    )


CHECK = Check(
    test,
    verdict,
    limitation,
    fault="a trend",
    doubt="the values drift across the region, which inflates all of these numbers",
    doubt_without_structure="the values drift across the region, so location may matter after all",
)
