"""The tables and figures of 5-simulation-study.ipynb."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import variostrap as vs
from variostrap.study.layouts import DENSITIES

DATA = Path(__file__).with_name("data")
PARAMETERS = ["nugget", "partial_sill", "phi"]
study = vs.load(DATA / "paper-study.nc")
published = pd.read_csv(DATA / "published.csv", index_col=[0, 1, 2], dtype={"level": str})


def designs():
    """Draw each density's points, and the distances between them."""
    rng = np.random.default_rng(1)
    _, axes = plt.subplots(2, 3, figsize=(9, 4.6), layout="constrained")
    for (name, (grid, cells)), (top, bottom) in zip(DENSITIES.items(), axes.T, strict=True):
        coords = (np.resize(cells, (1000, 2)) + rng.random((1000, 2))) * 10_000 / grid
        points = vs.Sample(coords, rng.normal(size=1000), name=name)
        points.plot(top, color="C0", s=2)
        points.plot(bottom, kind="distances").set_title("")


def convergence():
    """Return the percentages of fits that converge."""
    rates = {"n": [51, 76, 92], "density": [67, 76, 78], "max_dist_factor": [61, 75, 84]}
    tables = {}
    for by, in_paper in rates.items():
        ours = (100 * study.convergence(by).loc["wls", "converged"]).round().astype(int)
        tables[by] = pd.DataFrame({"Published (%)": in_paper, "Ours (%)": ours}).rename(index=str)
    return pd.concat(tables).rename_axis([None, None])


def table(parameter, filter, by="threshold"):
    """Return one of the paper's tables beside our two algorithms."""
    theirs = published.sort_index().loc[filter, by].filter(like=f":{parameter}")
    sides = {"Published": theirs.rename(columns=lambda name: name.split(":")[0])}
    ours = study.measures(by).loc["wls"].rename(index=str, level=by)
    for name in ("EgoCor", "Default"):
        sides[name] = ours.xs((name.lower(), filter, parameter), level=[0, 1, 3])
    columns = {
        ("True SE", "Published"): sides["Published"]["true_se"],
        ("True SE", "Ours"): sides["Default"]["true_se"],
    }
    for measure, heading in (("mean_se", "Mean SE"), ("mse", "MSE")):
        columns |= {(heading, name): side[measure] for name, side in sides.items()}
    found = pd.DataFrame(columns).reindex(sides["Default"].index)
    found.index.name = {"check": "τ", "quantile": "α"}[filter] if by == "threshold" else by
    return found.map(lambda x: f"{x:.1f}" if x < 100 else f"{x:,.0f}" if x < 1e6 else f"{x:.0e}")


def distributions():
    """Draw the standard errors of all converged runs."""
    data = study.dataset.sel(fit_method="wls")
    converged = data["converged"].values
    _, axes = plt.subplots(2, 3, figsize=(9, 4.6), sharex="col", layout="constrained")
    for row, filter in zip(axes, ("alpha=1", "tau=3"), strict=True):
        for ax, name in zip(row, PARAMETERS, strict=True):
            true_se = data["estimate"].sel(parameter=name).values[converged].std(ddof=1)
            for algorithm in ("default", "egocor"):
                se = data["se"].sel(procedure=f"{algorithm} {filter}", parameter=name).values
                edges = true_se * np.geomspace(0.02, 50, 50)
                ax.hist(se[converged], edges, histtype="step", label=algorithm)
            ax.axvline(true_se, color="black", linestyle=":")
            ax.set(xscale="log", title=f"{name}, {filter}", xlabel="Standard error")
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
