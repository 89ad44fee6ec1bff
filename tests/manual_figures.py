"""Draw the manual's figures, from the README's example and from the stored simulations."""

import re
import sys
from contextlib import chdir
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import Normalize

import variostrap as vs
from support import ROOT

FIGURES = ROOT / "docs/figures"
BLUE = "#1f5c8b"
PARAMETERS = {
    "nugget": "Nugget",
    "partial_sill": "Partial\nsill",
    "phi": "Phi",
    "sill": "Sill",
    "rsv": "Rsv",
}
BASIC = ["Nugget", "Partial\nsill", "Phi"]
CHECKS = {
    "trend": "Trend",
    "direction": "Direc-\ntion",
    "shape": "Shape",
    "distribution": "Distri-\nbution",
    "influence": "Influ-\nence",
}
SHORTFALL = (plt.get_cmap("Oranges_r"), Normalize(55, 95))
FREQUENCY = (plt.get_cmap("Blues"), Normalize(0, 220))


def run_example(page, namespace=None):
    """Run a page's Python examples in an empty folder, and return their variables."""
    text = (ROOT / page).read_text(encoding="utf-8")
    namespace = dict(namespace or {})
    with TemporaryDirectory() as folder, chdir(folder):
        for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
            exec(code, namespace)
    return namespace


def report():
    return run_example("README.md")["report"].figure()


def terms():
    fit = run_example("README.md")["report"].fit
    data = fit.dataset
    found = fit.params.to_series()
    figure, ax = plt.subplots(figsize=(7.5, 3.9), layout="constrained")
    ax.plot(data["h"], data["curve"], color=BLUE, linewidth=2)
    ax.plot(data["distance"], data["gamma"], "o", color="0.25", markerfacecolor="white")

    def height(name, low, high, x):
        ax.annotate("", (x, low), (x, high), arrowprops={"arrowstyle": "<->"})
        ax.text(x + 10, (low + high) / 2, name, va="center")

    for level in (found.nugget, found.sill):
        ax.axhline(level, color="0.6", linestyle=":", linewidth=1)
    height("Nugget", 0, found.nugget, 700)
    height("Partial sill", found.nugget, found.sill, 700)
    height("Sill", 0, found.sill, 905)

    distances = {
        "Neighbours": fit.correlogram().index[1],
        "Range parameter phi": found.phi,
        "Practical range": found.practical_range,
        "Fading distance": -np.log(0.05) * found.phi,
    }
    for name, distance in distances.items():
        ax.vlines(distance, 0, np.interp(distance, data["h"], data["curve"]), BLUE, "--", lw=1)
        ax.text(distance + 8, 3000, name, rotation=90, va="bottom", color=BLUE, fontsize=9)
    ax.annotate(
        "A bin",
        (data["distance"][7], data["gamma"][7] + 2000),
        (200, 185_000),
        arrowprops={"arrowstyle": "-"},
    )
    ax.set(xlim=(0, 1050), ylim=(0, 200_000), xlabel="Distance (m)", ylabel="Semi-variance (g²)")
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def written(value):
    if np.isnan(value):
        return ""
    if np.isinf(value):
        return "∞"
    if value == round(value) or value >= 10:
        return f"{value:,.0f}"
    if value >= 1.5:
        return f"{value:.1f}"
    return f"{value:.2f}"


def grid(*panels):
    """Draw tables of the same rows side by side. Each is a title, a frame, and any shading."""
    rows = panels[0][1].index
    columns = [frame.shape[1] for _, frame, _ in panels]
    figure, axes = plt.subplots(
        ncols=len(panels),
        figsize=(2.6 + 0.62 * sum(columns), 0.8 + 0.22 * len(rows)),
        width_ratios=columns,
        sharey=True,
        squeeze=False,
        layout="constrained",
    )
    for ax, (title, frame, shading) in zip(axes[0], panels, strict=True):
        for (row, column), value in np.ndenumerate(frame.to_numpy(float)):
            colour = np.array([0.95, 0.95, 0.95, 1])
            if shading and not np.isnan(value):
                colours, scale = shading
                colour = np.array(colours(scale(value)))
            ink = "black" if colour[:3].mean() > 0.42 else "white"
            ax.barh(row, 1, 1, left=column - 0.5, color=colour, edgecolor="white")
            ax.text(column, row, written(value), ha="center", va="center", size=8, color=ink)
        ax.set_xticks(range(frame.shape[1]), frame.columns)
        ax.set_yticks(range(len(rows)), rows)
        ax.set(xlim=(-0.5, frame.shape[1] - 0.5), ylim=(len(rows) - 0.5, -0.5))
        ax.set_title(title, size=9, weight="bold")
        ax.xaxis.tick_top()
        ax.tick_params(length=0, labelsize=7.5)
        ax.spines[:].set_visible(False)
    return figure


def percent(shares):
    return (100 * shares).round()


def stored(name):
    return vs.load(ROOT / f"notebooks/data/{name}.nc")


def measured(name):
    return pd.read_csv(ROOT / f"docs/measured/{name}.csv", index_col="case")


def across(measures, column):
    """Turn each row's measures into a table of one of them, with a column for each parameter."""
    rows = {name: table[column] for name, table in measures.items()}
    return pd.DataFrame(rows).T[list(PARAMETERS)].rename(columns=PARAMETERS)


def by_parameter(table, **levels):
    chosen = table.xs(tuple(levels.values()), level=list(levels))
    return chosen.set_axis(chosen.index.get_level_values("parameter"))


def correlogram():
    estimated = measured("smoothness").rename(index="{}, smoothness estimated".format)
    table = pd.concat([measured("exponential"), estimated])
    names = {"neighbours": "Neigh-\nbours", "share": "Share", "farthest": "Farthest\ndefault"}
    coverage = table.rename(columns=names | {"smoothness": "Smooth-\nness"})
    widths = table[["neighbours width", "share width"]].set_axis(["Neigh-\nbours", "Share"], axis=1)
    return grid(
        ("Coverage (%)", percent(coverage[[*names.values(), "Smooth-\nness"]]), SHORTFALL),
        ("Median width", widths, None),
    )


def reml():
    studies = {
        "values-gaussian": "Gaussian",
        "values-lognormal": "Log-normal",
        "values-heavy_tailed": "Heavy-tailed",
        "values-contaminated": "Contaminated",
        "values-count": "Counts",
        "values-binary": "Binary",
        "wrong-spherical": "Truly spherical*",
        "wrong-matern": "Truly Matérn 1.5*",
    }
    default, plain = {}, {}
    for file, label in studies.items():
        study = stored(file)
        for rows, is_plain in ((default, False), (plain, True)):
            table = study.measures("n", runs="all", plain=is_plain)
            for n in study.dataset["n"].values:
                found = by_parameter(table, n=n).copy()
                if file.startswith("wrong"):  # phi means something else in each model
                    found.loc["phi"] = found.loc["practical_range"]
                rows[f"{label}, {n:,} points ({study.dataset.sizes['run']} runs)"] = found
    return grid(
        ("Coverage (%)", percent(across(default, "coverage")), SHORTFALL),
        ("Median width", across(default, "median_width"), None),
        ("Coverage with plain=True (%)", percent(across(plain, "coverage")), SHORTFALL),
    )


def bootstrap():
    rows = {}
    for rsv in (0, 10, 25, 60):
        study = stored(f"defaults-{rsv}")
        table = study.measures(["n", "density"], runs="all")
        usable = study.measures(["n", "density"], runs="usable")
        for n in (200, 1000):
            for density, layout in {"low": "even", "towns": "towns", "infill": "in-filled"}.items():
                found = by_parameter(usable, n=n, density=density).copy()
                everything = by_parameter(table, n=n, density=density)
                found["coverage"] /= found["answered"]
                found["answered"] = found["runs"] / everything["runs"]
                found["claimed"] *= found["answered"]
                rows[f"Rsv {rsv / 100:g}, {n:,} points, {layout}"] = found
    shares = {"Answered": "answered", "Claims\nstructure": "claimed"}
    shares = pd.DataFrame({name: across(rows, key)["Rsv"] for name, key in shares.items()})
    return grid(
        ("Runs (%)", percent(shares), None),
        ("Coverage (%)", percent(across(rows, "coverage")), SHORTFALL),
        ("Median width", across(rows, "median_width").drop(columns="Phi"), None),
    )


def bootstrap_intervals():
    fields = measured("bootstrap-fields")
    surveys = measured("bootstrap-surveys").rename(index={"All": "All crossed surveys"})
    table = pd.concat([fields, surveys])
    runs = {
        "answered": "Answered",
        "claimed": "Claims\nstructure",
        "phi bounded": "Phi is\nbounded",
    }
    covered = {"rsv": "Rsv", "nugget": "Nugget", "phi": "Phi", "share": "Share"}
    covered["neighbours"] = "Neigh-\nbours"
    widths = {f"{name} width": heading for name, heading in covered.items()}
    return grid(
        ("Runs (%)", percent(table[list(runs)].rename(columns=runs)), None),
        ("Coverage (%)", percent(table[list(covered)].rename(columns=covered)), SHORTFALL),
        ("Median width", table[list(widths)].rename(columns=widths), None),
    )


def methods():
    fields = {
        "small": "Gaussian",
        "large": "Gaussian",
        "lognormal": "Log-normal",
        "spherical": "Spherical",
    }
    rows, usable = {}, {}
    for file, field in fields.items():
        study = stored(f"methods-{file}")
        table = study.measures(["n", "threshold"], runs="all").query("threshold != 3")
        for n in study.dataset["n"].values:
            for method in ("wls", "gls", "reml"):
                name = f"{field}, {n:,} points: {method.upper()}"
                rows[name] = by_parameter(table, n=n, fit_method=method)
                usable[name] = study.convergence()["usable"].loc[method, n]
    return grid(
        ("Fits (%)", percent(pd.DataFrame({"Usable": usable})), None),
        ("Median error", across(rows, "median_error")[BASIC], None),
        ("Coverage (%)", percent(across(rows, "coverage")), SHORTFALL),
        ("Median width", across(rows, "median_width")[BASIC], None),
    )


def crossed():
    noise, found = measured("noise"), measured("structure")
    claims = {"p <= 0.05": "p ≤ 0.05", "p <= 0.01": "p ≤ 0.01"}
    covered = {"neighbours": "Neigh-\nbours", "share": "Share", "phi": "Phi"}
    widths = {f"{name} width": heading for name, heading in covered.items()}
    runs = {"power": "Structure\nshown", "phi bounded": "Phi is\nbounded"}
    return grid(
        ("Noise called\nstructure (%)", 100 * noise[list(claims)].rename(columns=claims), None),
        ("With a field (%)", percent(found[list(runs)].rename(columns=runs)), None),
        ("Coverage (%)", percent(found[list(covered)].rename(columns=covered)), SHORTFALL),
        ("Median width", found[list(widths)].rename(columns=widths), None),
    )


def default_path():
    found = measured("structure").filter(like="default ")
    found = found.rename(columns=lambda name: name.removeprefix("default "))
    runs = {"is REML": "REML is\nchosen", "answered": "Answered", "phi bounded": "Phi is\nbounded"}
    covered = {"neighbours": "Neigh-\nbours", "share": "Share", "phi": "Phi"}
    widths = {f"{name} width": heading for name, heading in covered.items()}
    return grid(
        ("Surveys (%)", percent(found[list(runs)].rename(columns=runs)), None),
        ("Coverage (%)", percent(found[list(covered)].rename(columns=covered)), SHORTFALL),
        ("Median width", found[list(widths)].rename(columns=widths), None),
    )


def shapes():
    table = measured("shapes")

    def both(ending):
        columns = {}
        for name, heading in {"neighbours": "Neigh-\nbours", "share": "Share"}.items():
            columns[f"{heading},\nchosen"] = table[f"{name}{ending}"]
            columns[f"{heading},\nexpon."] = table[f"exponential {name}{ending}"]
        return pd.DataFrame(columns)

    return grid(
        ("Runs (%)", percent(table[["smoother"]].set_axis(["Shown\nsmoother"], axis=1)), None),
        ("Coverage (%)", percent(both("")), SHORTFALL),
        ("Median width", both(" width"), None),
    )


def alarms():
    flagged = measured("structure")[list(CHECKS)].rename(columns=CHECKS)
    return grid(("Surveys flagged (%)", percent(flagged), FREQUENCY))


def checks():
    table = measured("diagnose").drop(columns="runs")
    found = table.filter(like=" departs")
    flagged = table.drop(columns=found.columns).rename(columns=CHECKS)
    return grid(
        ("Runs flagged (%)", percent(flagged), FREQUENCY),
        ("Flagged or noted (%)", percent(found.set_axis(flagged.columns, axis=1)), FREQUENCY),
    )


if __name__ == "__main__":
    of_the_bootstrap = (bootstrap, bootstrap_intervals, methods)
    of_reml = (crossed, default_path, shapes, correlogram, reml)
    for draw in (report, terms, alarms, checks, *of_reml, *of_the_bootstrap):
        if not sys.argv[1:] or draw.__name__ in sys.argv[1:]:
            draw().savefig(FIGURES / f"{draw.__name__}.png", dpi=130, facecolor="white")
