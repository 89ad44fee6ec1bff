"""Example data."""

import os

import numpy as np
import pandas as pd

from .core.base import limits, validation
from .core.base.atomic import PathLike
from .core.numerics.cholesky import gaussian_field
from .core.numerics.models import MODELS
from .core.sample import columns
from .core.sample.sample import Sample

_BIRTH_URL = (
    "https://raw.githubusercontent.com/cran/EgoCor/"
    "698b8840649018777f5f9485704d653ace796dfd/data/birth.rda"
)
_BIRTH_SHA256 = "5cd44001861964feddf6e84574087a85fd5f660553233df42535e28d9e2e65d4"


def simulated_field(
    n: int = 1000,
    *,
    nugget: float = 60,
    partial_sill: float = 40,
    phi: float = 200,
    model: str = "exponential",
    size: float = 5000,
    rng: validation.Seed = 0,
) -> Sample:
    """Simulate a Gaussian field with a known variogram at uniformly random points.

    Parameters
    ----------
    n : int
        The number of points.
    nugget, partial_sill, phi : float
        The true parameters.
    model : str
        The true model, as for `variostrap.fit`.
    size : float
        The side of the square, in metres.
    rng : int or numpy.random.Generator
        The seed.

    Returns
    -------
    variostrap.Sample
        The points, in metres, and their values.

    See Also
    --------
    simulated_survey : A table with covariates.
    variostrap.study.run : Simulate and analyse many samples.

    Examples
    --------
    >>> import variostrap as vs
    >>> sample = vs.datasets.simulated_field(500, nugget=20, partial_sill=80, phi=150)
    >>> print(f"The sample variance is {sample.values.var(ddof=1):.0f}.")
    The sample variance is 101.
    """
    n = validation.whole("n", n, 3, limits.DENSE_POINTS)
    theta = [
        validation.number("nugget", nugget, zero=True),
        validation.number("partial_sill", partial_sill, zero=True),
        validation.number("phi", phi),
    ]
    generator = np.random.default_rng(validation.seed(rng))
    coords = generator.uniform(0, validation.number("size", size), (n, 2))
    shape = MODELS[validation.choice("model", model, MODELS)]
    theta[1] *= shape.structured
    values = gaussian_field(coords, shape, np.array(theta), generator)
    return Sample(coords, values, name="simulated value", unit="m", as_is=["x", "y"])


def simulated_survey(n: int = 1500, *, rng: validation.Seed = 0) -> pd.DataFrame:
    """Simulate a survey of birthweights in an imaginary town. No record is real.

    Homes cluster in eight districts. Birthweight depends on three covariates, plus an
    exponential field with nugget 90,000 g², partial sill 70,000 g² and phi 150 m.

    Parameters
    ----------
    n : int
        The number of births.
    rng : int or numpy.random.Generator
        The seed.

    Returns
    -------
    pandas.DataFrame
        ``x`` and ``y`` (m), ``birthweight`` (g), ``datediff`` (days born before the due date),
        ``primiparous`` (1 for a first child) and the mother's ``bmi``.

    See Also
    --------
    variostrap.adjust : Take the covariates out.

    Examples
    --------
    >>> import variostrap as vs
    >>> vs.datasets.simulated_survey()[["birthweight", "datediff", "bmi"]].head(2)
       birthweight  datediff   bmi
    0       3752.0       1.0  29.0
    1       3812.0     -13.0  22.9
    """
    n = validation.whole("n", n, 10, limits.DENSE_POINTS)
    generator = np.random.default_rng(validation.seed(rng))
    centres = generator.uniform(1500, 8500, (8, 2))
    coords = generator.normal(centres[generator.integers(8, size=n)], 550).round()
    datediff = generator.normal(2, 9, n).round()
    primiparous = generator.binomial(1, 0.45, n)
    bmi = (16 + generator.lognormal(2, 0.45, n)).round(1)
    field = gaussian_field(
        coords, MODELS["exponential"], np.array([90_000, 70_000, 150]), generator
    )
    weight = 3480 - 22 * datediff - 130 * primiparous + 12 * (bmi - 24) + field
    table = {"x": coords[:, 0], "y": coords[:, 1], "birthweight": weight.round()}
    frame = pd.DataFrame(table | {"datediff": datediff, "primiparous": primiparous, "bmi": bmi})
    frame.attrs["source"] = "simulated by variostrap; no record is real"
    return frame


def fetch_birth(path: PathLike | None = None) -> pd.DataFrame:
    """Load the 903 simulated births that come with the R package EgoCor.

    The data is copyright Julia Dyck, under the MIT licence, and is described by Dyck, Koslik and
    Sauzet (2025, doi:10.5334/jors.517). Without `path` or the environment variable
    ``VARIOSTRAP_BIRTH``, it is downloaded once, checked, and cached (which is tested only against
    a local server). Setting ``VARIOSTRAP_OFFLINE=1`` forbids the download.

    Parameters
    ----------
    path : str or path, optional
        A local copy of ``birth.rda``, or of the same table in another format.

    Returns
    -------
    pandas.DataFrame
        ``x`` and ``y`` (m), ``birthweight`` (g), and covariates.

    Raises
    ------
    OSError
        If the file is neither supplied nor can be downloaded.

    See Also
    --------
    simulated_survey : A similar table that needs no download.

    Examples
    --------
    >>> import variostrap as vs
    >>> births = vs.datasets.fetch_birth()  # doctest: +SKIP
    >>> print(f"{len(births)} births, mean {births.birthweight.mean():.0f} g")  # doctest: +SKIP
    903 births, mean 3422 g
    """
    from .io.reading import read_table  # here, so that the simulations load no reader

    frame = read_table(path or os.environ.get("VARIOSTRAP_BIRTH") or _download_birth())
    for name in ("x", "y", "birthweight"):
        columns.find(frame, name)
    return frame.reset_index(drop=True)


def _download_birth() -> str:
    import pooch

    def refuse(*_: object) -> None:
        raise OSError("VARIOSTRAP_OFFLINE is set")

    offline = os.environ.get("VARIOSTRAP_OFFLINE", "0") not in ("", "0")
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")  # a notebook would show its remark on the download in red
    try:
        return pooch.retrieve(
            _BIRTH_URL,
            f"sha256:{_BIRTH_SHA256}",
            fname="birth.rda",
            path=pooch.os_cache("variostrap"),
            downloader=refuse if offline else pooch.HTTPDownloader(timeout=20),
        )
    except (OSError, ValueError) as error:
        raise OSError(
            f"The birth data could not be downloaded. Get {_BIRTH_URL} another way, and pass its "
            "path to fetch_birth() or put it in the environment variable VARIOSTRAP_BIRTH. "
            f"({error})"
        ) from None
    finally:
        logger.setLevel(level)
