"""The check for a range that depends on the direction."""

from dataclasses import replace

import numpy as np

from ..core.display.labels import Tense
from ..core.variogram.binning import USUAL_TOLERANCE
from .check import Check, Fix, Found, Tested, Verdict, another_fit
from .evidence import Sectors
from .subject import Subject

# For the plot.
_ANGLES = [0, 45, 90, 135]
_BINS = 7
_FEWEST_PAIRS = 10


def test(subject: Subject) -> Tested:
    """Test for anisotropy, and compute the variograms of four directions."""
    coords = subject.coords[subject.tested]
    values = subject.residuals[subject.tested]
    binning = replace(subject.fit.binning, n_bins=_BINS, edges=None, tolerance=USUAL_TOLERANCE)
    distance = np.full((len(_ANGLES), _BINS), np.nan)
    gamma = np.full((len(_ANGLES), _BINS), np.nan)
    for row, angle in enumerate(_ANGLES):
        bins = replace(binning, direction=angle).lags(coords).variogram(values)
        shown = bins.counts >= _FEWEST_PAIRS
        distance[row, bins.lag[shown]] = bins.distance[shown]
        gamma[row, bins.lag[shown]] = bins.gamma[shown]

    p_value = np.nan
    if not (subject.is_on_a_line or subject.settings.anisotropic):
        p_value = subject.model_tests.direction
    sectors = Sectors(angles=np.array(_ANGLES), distance=distance, gamma=gamma)
    has_a_range = subject.fit.structure.shown_between_sites
    return Tested.at_the_level(p_value, sectors, has_remedy=has_a_range)


def verdict(found: Found) -> Verdict:
    """Say whether one range describes all directions."""
    settings = found.fit.settings
    if settings.anisotropic:
        return Verdict("The model already lets the range depend on the direction.")
    if not found.was_tested:
        return Verdict("The points lie on one line, so directions cannot be compared.")
    if not found.departs:
        return Verdict(f"No preferred direction was shown ({found.p}).")
    if not found.flagged:
        return Verdict(limitation(found, Tense.PRESENT))

    without = []
    if "phi" in settings.fixed:
        without.append("fixed")
    if not settings.model_spec.structured:
        without.append("model")
    return another_fit(
        found.fit,
        "The spatial correlation reaches farther in one direction than in another "
        f"({found.p}), so one range does not describe it.",
        Fix("Allow a direction", {"anisotropic": True}),
        "Allow a direction, by fitting an anisotropic model.",
        without,
    )


def limitation(found: Found, tense: Tense = Tense.PAST) -> str:
    """State that the directions differ."""
    if not found.fit.structure.shown_between_sites:
        return (
            f"The directions {tense('differ')} ({found.p}), so the test over all directions may "
            "have missed a correlation in one of them."
        )
    return (
        f"The spatial correlation {tense('reaches')} farther in one direction than in another "
        f"({found.p}), so the neighbours' correlation and the fading distance are averages over "
        "the directions."
    )


CHECK = Check(
    test,
    verdict,
    limitation,
    fault="anisotropy",
    doubt="the distance depends on the direction, so one number is only an average",
)
