"""Sentences on least squares, as the paper reports it: each estimate with its standard error."""

from math import isnan

from ..core.display import labels
from ..core.display.labels import Tense
from ..core.fit import reportable
from ..core.numerics.models import BASIC
from . import estimates_table, phrases
from .analysis import Analysis
from .estimates_table import Row


def _with_its_unit(number: str, row: Row) -> str:
    if row.unit == reportable.PERCENT:
        return f"{number}%"
    return f"{number} {row.unit.name}".strip()


def _amount(row: Row) -> str:
    """Write the estimate of least squares with its error, or nothing if it is not reported."""
    if row.wls is None or isnan(row.wls[0]) or row.is_fixed:
        return ""
    estimate, error = labels.rounded_with_error(*row.wls)
    words = _with_its_unit(estimate, row)
    if isnan(row.wls[1]):
        return words
    if row.unit == reportable.PERCENT:
        return f"{words} (standard error {error} percentage points)"
    return labels.aside(words, f"standard error {_with_its_unit(error, row)}", link="with")


def _amounts(analysis: Analysis, names: list[str], verb: str) -> str:
    """Say what some parameters are, and leave out those that may not be reported."""
    rows = estimates_table.parameter_rows(analysis)
    sentences = []
    for name in names:
        amount = _amount(rows[name])
        if amount:
            sentences.append(f"the {rows[name].name.lower()} {verb} {amount}")
    return labels.listed(sentences)


def answer(analysis: Analysis, tense: Tense) -> str:
    """Return the sentence on the structured share and the practical range."""
    if not analysis.findings.structure.shown:
        return f"So neither a structured share nor a range {tense('is')} reported."
    if analysis.main.status != "ok":
        return f"Least squares {tense('yields')} no usable curve, and so no share and no range."
    amounts = _amounts(analysis, ["rsv", "practical_range"], tense("is"))
    return f"{phrases.under_the_model(analysis)}, {amounts}."


def results(analysis: Analysis) -> list[str]:
    """Return the sentences on the other estimates, and on how far their errors can be trusted."""
    if analysis.main.status != "ok" or analysis.findings.structure.shown_negative:
        return []
    sentences = []
    amounts = _amounts(analysis, list(BASIC), "was")
    if amounts:
        sentences.append(f"{amounts[0].upper()}{amounts[1:]}.")
    sentences.append(f"The sill was {analysis.main.relative_bias:.2f} times the sample variance.")
    rows = estimates_table.parameter_rows(analysis).values()
    names = [f"the {row.name.lower()}" for row in rows if row.is_unstable]
    if names:
        sentences.append(
            f"A few extreme replicates decided the standard error of {labels.listed(names)}."
        )
    return sentences


def beside_reml(analysis: Analysis) -> list[str]:
    """Give both methods' share and distance. Without structure there is nothing to compare."""
    if analysis.reml is None or analysis.wls is None or not analysis.findings.structure.shown:
        return []
    if analysis.wls.status != "ok":
        return ["WLS found no usable curve."]
    rows = [estimates_table.parameter_rows(analysis)["rsv"]]
    quantities = [analysis.findings.parameters["rsv"]]
    if not analysis.reml.settings.anisotropic:
        rows.append(estimates_table.fading_row(analysis))
        quantities.append(analysis.findings.fading_distance)

    sentences = []
    for row, quantity in zip(rows, quantities, strict=True):
        amount = _amount(row)
        if amount and not isnan(quantity.estimate):
            estimate, _, _ = labels.rounded(*quantity.numbers, row.unit.scale)
            sentences.append(
                f"The model's {row.name.lower()} was {amount} by WLS, and "
                f"{_with_its_unit(estimate, row)} by REML."
            )
    return sentences
