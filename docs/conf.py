"""Build the site from the repository's root: ``sphinx-build -W -c docs . build/site``."""

import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import variostrap

project = "variostrap"
release = variostrap.__version__
copyright = "The variostrap developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**", "notebooks/*.ipynb", "notebooks/**.md"]
exclude_patterns = ["**/.ipynb_checkpoints"]
html_theme = "furo"
html_title = f"variostrap {release}"
html_copy_source = False
html_math_renderer = "mathml"  # which browsers show by themselves, without a network

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tutorials hold their outputs, and the tests run them

default_role = "py:obj"
# On a Mac or on Windows, the files of `fit` and `Fit` would be one.
autosummary_filename_map = {
    f"variostrap.{name}": f"variostrap.{name}-class"
    for name in variostrap.__all__
    if name.istitle() and name.lower() in variostrap.__all__
}
autodoc_default_options = {"members": True, "inherited-members": "str, UserWarning"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True

# The members of results that are meant for users. The others serve the rest of the package.
MEMBERS = """
    dataset notes to_frame plot figure summary
    from_frame coords values n_dropped distance_summary sample max_dist n_bins
    variogram status loss params relative_bias se interval band correlogram
    smoothness cluster_effect coefficients anisotropy range_in site_means to_gstat to_gstools
    fit filter n_replicates seed acceptance_rate se_mc_error correlation gls_params refilter extend
    tau alpha message OK NO_STRUCTURE NO_SILL SHORT_RANGE NOT_CONVERGED
    to_pdf p_value envelope bootstrap diagnosis text to_html to_docx convergence measures power
"""

# The README is the first page. Its contents are added here, since GitHub would show them as code.
CONTENTS = {
    "Tutorials": ["notebooks/*"],
    "Manual": [
        *(f"docs/{page}" for page in ("guide", "data", "notebooks", "report", "groups")),
        *(f"docs/{page}" for page in ("recipes", "saving", "reference")),
        "CHANGELOG",
    ],
    "Methods": [
        *(
            f"docs/methods/{page}"
            for page in ("README", "variogram", "bootstrap", "reml", "checks")
        ),
        "docs/methods/*",
    ],
    "Project": ["docs/developing", "notebooks/data/README"],
}


def add_the_contents(app: Any, page: str, source: list[str]) -> None:
    """Give the first page the site's menu."""
    if page == root_doc:
        for caption, pages in CONTENTS.items():
            lines = ["```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"


def add_an_index(app: Any, error: Exception | None) -> None:
    """Let the site's own address open the first page."""
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def write_mathml(writer: Any, formula: nodes.Element) -> None:
    """Typeset a formula. One that stands alone may scroll sideways on a narrow screen."""
    stands_alone = isinstance(formula, nodes.math_block)
    latex = formula.astext().replace(r"\log ", r"\log\, ")  # the converter leaves no gap there
    if stands_alone:
        mathml = convert(latex, display="block")
        writer.body.append(f'<div style="overflow-x: auto; padding: .4em 0">{mathml}</div>')
    else:
        writer.body.append(convert(latex))
    raise nodes.SkipNode


def is_internal(app: Any, what: str, name: str, *others: Any) -> bool | None:
    """Leave a result's other members out of the reference."""
    if what == "class" and name not in MEMBERS.split():
        return True
    return None


def without_a_constructor(app: Any, what: str, name: str, kind: Any, *others: Any) -> Any:
    """Show no signature for the results, which functions make."""
    if what == "class" and hasattr(kind, "dataset") and kind is not variostrap.Sample:
        return "", None
    return None


def setup(app: Any) -> None:
    """Register the menu, the index, the reference and the formulas with Sphinx."""
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", add_the_contents)
    app.connect("autodoc-skip-member", is_internal)
    app.connect("autodoc-process-signature", without_a_constructor)
    app.connect("build-finished", add_an_index)
