"""Run a study from a terminal: ``python -m variostrap.study --help``."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.numerics.models import BASIC
from ..io.storage import require_hdf5, save
from .results import Study
from .runner import run


def compact(study: Study) -> Study:
    """Keep four parameters, and only as many digits of se and width as their averages need."""
    data = study.outcomes.copy(deep=True).sel(parameter=["nugget", "partial_sill", "phi", "rsv"])
    data = data.drop_vars(["plain_covered", "plain_width"])
    for name, bits in (("se", 7), ("width", 5)):
        fraction, exponent = np.frexp(data[name].values)
        data[name].values = np.ldexp(np.round(fraction * 2**bits), exponent - bits)
    return replace(study, outcomes=data)


def main() -> None:
    """Run the study that the command line describes, and save it."""
    parser = argparse.ArgumentParser(
        prog="python -m variostrap.study",
        description="Run a simulation study: by default the paper's 27 scenarios. If stopped, "
        "the same command resumes it. help(variostrap.study.run) explains the options.",
        argument_default=argparse.SUPPRESS,
    )
    add = parser.add_argument
    add("output", type=Path, help="the result file; its checkpoint is put beside it")
    for name, kind in {"n": int, "max-dist-factor": float, "tau": float, "alpha": float}.items():
        add(f"--{name}", type=kind, nargs="*")
    for name in ("density", "algorithm", "method"):
        add(f"--{name}", nargs="+")
    for name in ("runs", "n-bins", "n-replicates", "rng"):
        add(f"--{name}", type=int)
    add("--default-bins", action="store_true", help="in place of --max-dist-factor and --n-bins")
    add("--model")
    add("--fitted-model")
    add("--smoothness", type=float)
    add("--outcome")
    add("--truth", type=float, nargs=3, metavar=("NUGGET", "PARTIAL_SILL", "PHI"))
    add("--n-jobs", type=int, default=-1, help="cores to use; by default all")
    add("--compact", action="store_true", default=False, help=compact.__doc__)
    options = vars(parser.parse_args())
    output = options.pop("output")
    shrink = options.pop("compact")
    if options.pop("default_bins", False):
        options = {"max_dist_factor": None, "n_bins": None} | options
    if "truth" in options:
        options["truth"] = dict(zip(BASIC, options["truth"], strict=True))
    checkpoint = output.with_name(f"{output.name}.checkpoint")
    try:
        require_hdf5()
        study = run(**options, checkpoint=checkpoint)
        save(compact(study) if shrink else study, output)
    except (ValueError, OSError, ImportError) as error:
        parser.exit(1, f"{error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "Stopped. The same command resumes the study.\n")
    checkpoint.unlink()
    print(study.convergence(), f"Saved {output}. Open it with variostrap.load.", sep="\n")


if __name__ == "__main__":
    main()
