"""The opening of a report: its findings in plain words, and the cautions of all its parts."""

from dataclasses import replace
from typing import NamedTuple

from ..checking.contrast import Contrast
from ..checking.diagnosis import CHECKS, on_influence
from ..core.base.result import data_of, notes_of
from ..core.display import labels
from ..core.fit.findings import Known, Quantity
from ..core.fit.fit_result import Fit
from ..core.fit.settings import Settings
from ..core.fit.verdict import negatively_correlated
from ..core.notes import Kind, Note, Severity
from ..core.sample.complete_rows import Description
from ..core.variogram.evidence import Evidence, Grade
from . import phrases, standard_errors
from .analysis import BOOTSTRAP, GROUPS_WITHHELD, REML, THE_CHECKS, Analysis
from .document import Text
from .manuscript_words import MANUSCRIPT

_VAGUE = 0.6  # the width from which an interval says little about the share


def lead(analysis: Analysis) -> str:
    """Return the answer: the evidence, the neighbours' correlation, the share and the distance."""
    structure = analysis.findings.structure
    if structure.shown_negative:
        return (
            f"In {phrases.subject(analysis)}, neighbouring records are "
            f"{negatively_correlated(structure)}, as when plants compete. No model here describes "
            "that, so neither a share nor a distance was estimated."
        )
    sentences = [_evidence(analysis)]
    if analysis.reml:
        sentences += [_neighbours(analysis), _share(analysis)]
        sentences += [phrases.own_share(analysis, "account"), _reach(analysis, analysis.reml)]
    else:
        sentences += standard_errors.answer(analysis)
    if analysis.diagnosis:
        sentences.append(on_influence(analysis.diagnosis))
    return " ".join(filter(None, sentences))


def _evidence(analysis: Analysis) -> str:
    structure = analysis.findings.structure
    subject = phrases.subject(analysis)
    subject = phrases.with_p(subject, labels.p_value(Evidence.of(analysis.main).structure_p))
    if not structure.shown:
        return f"No spatial structure was shown in {subject}."
    words = f"There is {structure.grade} evidence of spatial structure in {subject}."
    if structure.between_p is None:
        return words
    between_p = labels.p_value(structure.between_p)
    if structure.within_sites_only:
        return (
            f"There is {structure.grade} evidence that records at the same location are "
            f"correlated in {subject}. Different locations are not shown to be correlated "
            f"({between_p})."
        )
    if structure.grade is Grade.CLEAR and Grade.of(structure.between_p) is Grade.WEAK:
        words += f" Between different locations alone, the evidence is weak ({between_p})."
    return words


def _neighbours(analysis: Analysis) -> str:
    neighbours = analysis.findings.neighbours
    if neighbours is None or neighbours.known is Known.NOTHING:
        return ""
    who = phrases.neighbours(analysis)
    amount = phrases.correlation(neighbours, "95% interval ")
    if neighbours.known is Known.AT_MOST:
        return f"Any correlation between {who} is {amount}."
    return f"{who[0].upper()}{who[1:]} have a correlation of {amount}."


def _share(analysis: Analysis) -> str:
    findings = analysis.findings
    variance = phrases.variance(analysis)
    if findings.share.known is not Known.NOTHING:
        model = phrases.under_the_model(analysis)
        amount = phrases.share(findings.share)
        return f"{model}, location accounts for {amount} of {variance}."
    if findings.structure.shown:
        return f"The data do not tell how much of {variance} location accounts for."
    return "The data cannot rule out structure at still shorter distances."


def _reach(analysis: Analysis, reml: Fit) -> str:
    findings = analysis.findings
    if not findings.structure.shown_between_sites:
        return "No distance was estimated."
    if findings.fading_distance.known is Known.NOTHING:
        words = "The data do not tell how far the spatial correlation reaches."
        if analysis.direction:
            words += f" It reaches farthest at {phrases.direction(analysis)}."
        return words
    along = _fading(analysis, findings.fading_distance)
    if analysis.direction:
        words = f"The spatial correlation reaches farthest at {phrases.direction(analysis)}."
        words += f" In that direction it fades out {along}"
        if analysis.direction.across.known is not Known.NOTHING:
            words += f", and across it {_fading(analysis, analysis.direction.across)}"
        return f"{words}."
    words = f"The spatial correlation fades out {along}"
    if Settings.of(reml).anisotropic:
        words = (
            "No preferred direction was shown, but the model allows one. In its longest direction, "
            f"the spatial correlation fades out {along}"
        )
    if findings.fading_distance.known is Known.AT_LEAST:
        words += "; the data give no upper limit"
    return f"{words}."


def _fading(analysis: Analysis, distance: Quantity) -> str:
    amount = phrases.distance(analysis, distance)
    if distance.known is Known.ESTIMATE:
        return f"at about {amount}"
    return f"at a distance of {amount}"


def faults(analysis: Analysis) -> list[str]:
    """Return the flagged checks that bear on the answer."""
    if analysis.diagnosis is None:
        return []
    flagged = data_of(analysis.diagnosis)["flagged"]
    return [name for name, check in CHECKS.items() if check.doubt and flagged.loc[name]]


def absorbed(analysis: Analysis) -> list[Text]:
    """Return the caution that a mixed model has taken out what is sought, if there was one."""
    groups = Description.of(analysis.vario).random_groups
    if not groups:
        return []
    words = (
        f"Its random effects have taken out whatever differs between its {groups:,} groups. If the "
        "groups are places, such as villages, that includes the spatial structure between them, "
        "and the answer above says nothing about it. To look for it, adjust for the covariates "
        "alone. The report then gives each location a cluster effect, beside the field."
    )
    return [Text(words, "caution", "This is what a mixed model left over.")]


def advice(analysis: Analysis) -> list[Text]:
    """Return the doubts that follow the answer."""
    parts = []
    findings = analysis.findings
    flagged = [CHECKS[name] for name in faults(analysis)]
    doubts = [check.doubt_without_structure or check.doubt for check in flagged]
    if findings.structure.shown_between_sites:
        doubts = [check.doubt for check in flagged]
    if doubts:
        words = f"The checks found that {'; and that '.join(doubts)}."
        words += " “Checks” says what to try."
        parts.append(Text(words, "caution", "Before you report this."))
    skewed = analysis.diagnosis and "log_shift" in data_of(analysis.diagnosis).attrs
    if skewed and findings.share.upper - findings.share.lower > _VAGUE:
        words = "The values are skewed, which widens the intervals."
        parts.append(Text(words, "caution", "A logarithm may give a sharper answer."))
    if REML in analysis.failures:
        words = f"{analysis.failures[REML]} The numbers above are from least squares."
        parts.append(Text(words, "caution", "REML could not be run."))
    return parts


class Caution(NamedTuple):
    """What a caution is about, its words, and whether it belongs beside the answer."""

    label: str
    words: str
    grave: bool


def cautions(analysis: Analysis, include_data: bool = False) -> list[Caution]:
    """Return the cautions of all parts. The answer has taken up the fits' verdicts."""
    labelled: dict[Note, str] = {}
    parts = {
        "The data.": analysis.vario,
        "REML.": analysis.reml,
        "WLS.": analysis.boot or analysis.wls,
    }
    for label, result in parts.items():
        for note in notes_of(result) if result else ():
            labelled.setdefault(note, label)
    for part, why in analysis.failures.items():
        if part != REML:  # the text says that
            severity = Severity.CAUTION
            if part == THE_CHECKS or (part == BOOTSTRAP and analysis.reml is None):
                severity = Severity.GRAVE
            labelled[Note(Kind.FAILURE, why, severity)] = f"{part} gave no result."
    if analysis.groups_reveal_records:
        remedy = "To show their curves, put each record into exactly one compared group."
        labelled[Note(Kind.WITHHELD, f"{GROUPS_WITHHELD} {remedy}")] = "Groups."
    of_the_whole = {note.shared() for note in labelled}
    for note in _of_the_groups(analysis.groups, of_the_whole) if analysis.groups else ():
        if replace(note.shared(), where="") not in of_the_whole:
            labelled.setdefault(note, f"In {note.where}." if note.where else "Groups.")

    found = []
    for note, label in labelled.items():
        if note.kind in (Kind.OWN_DISPLAY, Kind.VERDICT):
            continue
        if note.kind is Kind.DISTRIBUTION and analysis.diagnosis:  # it has judged that better
            continue
        grave = note.severity is Severity.GRAVE and not note.where
        note = replace(note, where="")  # its label says where
        if not include_data:
            note = note.shared()
        if REML in analysis.failures:
            note = replace(note, towards_reml="")
        found.append(Caution(label, note.told(MANUSCRIPT), grave))
    return list(dict.fromkeys(found))


def _of_the_groups(groups: Contrast, of_the_whole: set[Note]) -> list[Note]:
    """Return the groups' notes that add something.

    Their table has the evidence, their fits use no bins, and their intervals allow for any
    distribution. Their coordinates are those of the whole. A report withholds what it must.
    """
    needless = {Kind.VERDICT, Kind.BINS, Kind.DISTRIBUTION, Kind.WITHHELD}
    if any(note.kind is Kind.COORDINATES for note in of_the_whole):
        needless.add(Kind.COORDINATES)
    return [note for note in notes_of(groups) if note.kind not in needless]
