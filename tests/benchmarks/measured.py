"""Where the simulations keep the numbers that the manual draws."""

from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parents[2] / "docs/measured"


def show(case, found):
    print(f"{case}:", ", ".join(f"{name} {value:.3f}" for name, value in found.items()), flush=True)


def keep(name, by_case, runs):
    table = pd.DataFrame(by_case).T.round(4).assign(runs=runs)
    FOLDER.mkdir(exist_ok=True)
    table.to_csv(FOLDER / f"{name}.csv", index_label="case")
