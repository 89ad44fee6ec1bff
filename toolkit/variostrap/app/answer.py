"""The report for one value of the choices, as the page shows it and as its downloads."""

import base64
from collections.abc import Mapping
from typing import NamedTuple

from .._version import __version__
from ..core.cautions import InputError
from ..core.display import html
from ..core.display.code import Code, call
from ..core.explorer.job import Listener
from ..core.sample.sample import Sample
from ..reporting import document
from ..reporting.document import Picture, Tabulated
from ..reporting.layout import Contents
from ..reporting.report import PRINT_DPI, Report, file_of, report
from .choices import Choices
from .preview import picture
from .recipe import Recipe

_DOWNLOADS = {
    "docx": (
        "Report for Word",
        "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    ),
    "html": ("Report as a web page", "text/html"),
    "py": ("Code that reproduces it", "text/x-python"),
}
_LINK = (
    "display:inline-block;margin:4px 8px 4px 0;padding:2px 14px;border-radius:3px;"
    "background:#1f5f8b;color:#fff;text-decoration:none"
)
_IMPORTS = {  # that the levels of a group may need
    "datetime.": "import datetime",
    "Decimal(": "from decimal import Decimal",
    "pd.T": "import pandas as pd",
}


class Answer(NamedTuple):
    """A `report`, and what it belongs to.

    Attributes
    ----------
    subject : str
        What was analysed, in words.
    links : str
        The markup of the downloads.
    markup : dict
        That of each place on the page.
    """

    choices: Choices
    recipe: Recipe
    report: Report
    subject: str
    links: str
    markup: dict[str, str]


def answer(reading: str, recipe: Recipe, choices: Choices, progress: Listener) -> Answer:
    """Run the analysis. `reading` is the line of code that makes the table."""
    sample = recipe.sample()
    groups = recipe.groups()
    reasons = []
    for name, error in groups.items():
        if isinstance(error, InputError):
            reasons.append(f"The group “{name}” is not compared. {error}")
    options = choices.options() | recipe.wording()
    made = report(sample, groups=groups or None, progress=progress, **options)
    contents = made.contents(PRINT_DPI)

    def sections(*names: str) -> str:
        return document.as_html([part for name in names for part in contents.sections[name]])

    # The checks' sentences are shown with their buttons.
    evidence = [one for one in contents.sections["checks"] if isinstance(one, Tabulated | Picture)]
    markup = {
        "answer": "".join(map(html.callout, reasons)) + sections("answer", "groups", "cautions"),
        "checks": document.as_html(evidence),
        "bootstrap": _bootstrap(made),
        "text": sections("manuscript", "references"),
    }
    links = _links(contents, script(reading, recipe, choices, groups))
    return Answer(choices, recipe, made, contents.subject, links, markup)


def _bootstrap(made: Report) -> str:
    heading = "The answer's bootstrap of least squares"
    unsound = made.analysis.unsound
    if unsound:
        return html.styled(html.text(f"The answer has REML alone, because {unsound}."))
    if made.bootstrap is None:
        return html.styled("The answer has no bootstrap. Its cautions say why.")
    plot = picture([made.bootstrap._panels()["filter"]], heading)
    return html.styled(f"<b>{heading}</b>{plot}")


def script(
    reading: str, recipe: Recipe, choices: Choices, groups: Mapping[str, Sample | InputError]
) -> str:
    """Write the code that makes the report from the file."""
    steps = recipe.code(groups)
    options = choices.options() | recipe.wording()
    if "filter" in options:
        options["filter"] = Code(f"vs.{options['filter']!r}")
    if groups:
        options["groups"] = Code("groups")
    lines = [f"# Made with variostrap {__version__}. Run it in the folder of the data."]
    lines += [line for use, line in _IMPORTS.items() if use in "".join(steps)]
    lines += ["import variostrap as vs", "", reading, *steps]
    lines.append(f"report = {call('vs.report', 'sample', **options)}")
    lines += ['report.to_html("report.html")', 'report.to_docx("report.docx")', ""]
    return "\n".join(lines)


def _links(contents: Contents, code: str) -> str:
    """Return links that hold the files themselves."""
    links = []
    for suffix, (label, kind) in _DOWNLOADS.items():
        if suffix == "py":
            content = code.encode()
        else:
            content = file_of(contents, suffix)
        encoded = base64.b64encode(content).decode()
        address = f'download="report.{suffix}" href="data:{kind};base64,{encoded}"'
        links.append(f'<a {address} style="{_LINK}">{label}</a>')
    return f"<div>{''.join(links)}</div>"
