"""Make intervals, and what is said about them, follow the evidence for spatial structure.

Only curves that rise have parameters, so an interval from such curves never reaches "no
structure", and overstates a weak one. It is therefore moved towards what no structure implies:
all the way if the test does not reject, and not at all if the evidence is overwhelming.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from ..base.result import Result, chain_of, data_of, remembered
from ..display import labels
from ..numerics import Floats
from ..numerics.structure import Evidence, weigh_evidence
from ..sample import Sample, points_of

# The test statistic, in standard deviations, from which percentiles hold their level.
_OVERWHELMING = 12


@remembered
def weigh(sample: Sample) -> Evidence:
    """Test a sample for structure."""
    return weigh_evidence(points_of(sample), sample.values)


def of(result: Result) -> Evidence | None:
    """Return a result's test. An early release's file that holds no data has none."""
    if "structure_p" in (attrs := data_of(result).attrs):
        return Evidence(*(attrs[name] for name in Evidence._fields))
    return None if (sample := chain_of(result).get("sample")) is None else weigh(sample)


def certainty(evidence: Evidence | None, level: float = 0.95) -> float:
    """Return 0 unless structure is shown at the interval's one-sided level, and else up to 1."""
    if evidence is None:
        return 1.0
    if evidence.structure_p > (1 - level) / 2:
        return 0.0
    least = ndtri((1 + level) / 2)
    return float(np.clip((evidence.structure_z - least) / (_OVERWHELMING - least), 0.01, 1))


def widened(bounds: Floats, certainty: float, fixed: Mapping[str, float]) -> Floats:
    """Return bounds of shape (parameter, 2), moved towards no structure."""
    bounds = bounds.copy()
    nugget, partial_sill, phi, sill, rsv, practical_range = bounds
    # A fixed nugget below the sill, or a fixed partial sill, leaves only the range to vanish.
    if "partial_sill" not in fixed and fixed.get("nugget", np.inf) >= sill[0]:
        partial_sill[0] *= certainty
        rsv[0] *= certainty
        practical_range[0] *= certainty if "phi" in fixed else 1
        if "nugget" not in fixed and sill[1] > nugget[1] and certainty < 1:
            nugget[1] += (1 - certainty) * (sill[1] - nugget[1])
    for length in (phi, practical_range) if "phi" not in fixed else ():
        length[0] *= np.sqrt(certainty)
        length[1] = length[1] / np.sqrt(certainty) if certainty else length[1] + np.inf
    return bounds


def verdict(evidence: Evidence | None) -> str:
    """Say in a few words whether structure was shown."""
    if evidence is None:
        return "not tested"
    p_value = labels.p_value(evidence.structure_p)
    return f"{'shown' if certainty(evidence) else 'not shown'} ({p_value})"


def no_structure(evidence: Evidence | None) -> str:
    """Say that no structure was shown, if that is so."""
    if evidence is None or certainty(evidence):
        return ""
    needed = "; a 95% interval needs 0.025 or less" if evidence.structure_p <= 0.1 else ""
    return (
        "No spatial structure was shown: records close together are not clearly more alike than "
        f"chance would make them (one-sided {labels.p_value(evidence.structure_p)}{needed}). "
        "Do not report the structured share or the range as findings. A weak effect is not ruled "
        "out."
    )
