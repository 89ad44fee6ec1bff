"""Benchmarks. Usage: PYTHONPATH=tests python tests/benchmarks/run.py [SECTION ...]

Timings drift on a shared machine, so the sides of each ratio take turns and medians are compared.
"""

import multiprocessing
import os
import platform
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import explorer
import numpy as np
import pandas as pd
import peers
import real_addresses
from scipy.linalg import blas, lapack

import variostrap as vs
from variostrap.core.bootstrap.draws import resample_indices
from variostrap.core.bootstrap.steps import prepare
from variostrap.core.cautions import quiet
from variostrap.core.numerics.threads import single_blas_thread

B = 1000


def seconds(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def medians(rounds, *actions):
    return np.median([[seconds(action) for action in actions] for _ in range(rounds)], axis=0)


def bootstrap(fit, size=B, **options):
    return vs.bootstrap(fit, size, rng=1, progress=False, **options)


def high_density(n):
    """Fit the paper's field at its high density: 2,000 points on four ninths of 100 square km.

    A sum of random cosines has the exponential covariance at any size.
    """
    rng = np.random.default_rng(0)
    cells = np.array([(2, 2), (0, 1), (1, 1), (2, 0)])[np.arange(n) % 4]
    coords = (cells + rng.random((n, 2))) * 10_000 / 3 * np.sqrt(n / 2000)
    waves = rng.normal(size=(2000, 2)) / np.abs(rng.normal(size=(2000, 1))) / 200
    field = sum(np.cos(coords @ wave + rng.uniform(0, 2 * np.pi)) for wave in waves)
    values = field * np.sqrt(2 * 40 / len(waves)) + rng.normal(0, np.sqrt(60), n)
    return vs.fit(vs.variogram(vs.Sample(coords, values), max_dist=624, n_bins=10))


def cases():
    birth = vs.Sample.from_frame(vs.datasets.fetch_birth(), x="x", y="y", value="birthweight")
    return {
        "birth": vs.fit(vs.variogram(birth, max_dist=800, n_bins=13)),
        "n = 2,000": high_density(2000),
    }


def against_peers():
    for name, fit in cases().items():
        ours, gstat, skgstat = [], [], []
        for _ in range(3):
            for loop, times in ((peers.gstat_loop, gstat), (peers.skgstat_loop, skgstat)):
                ours += [seconds(lambda fit=fit: bootstrap(fit)) for _ in range(5)]
                with single_blas_thread():
                    times.append(loop(fit.variogram, B))
        ours, gstat, skgstat = map(np.median, (ours, gstat, skgstat))
        print(f"{name}: variostrap {ours:.3f} s; gstat {gstat:.1f} s ({gstat / ours:.0f} times);")
        print(f"  scikit-gstat {skgstat:.1f} s ({skgstat / ours:.0f} times)")


def stages():
    for name, fit in cases().items():
        print(f"{name}: {stages_of(fit)}")


def stages_of(fit):
    boot = bootstrap(fit)
    resampler, n = boot.replicator.resampler, len(fit.variogram.sample)
    residuals, size = resampler.residuals, resampler.batch_size
    batches = len(boot.draws) // size
    values, gamma = resampler.values(0), boot.draws.gamma
    noise = np.random.default_rng(0).normal(size=values.shape)
    matrix, block = np.asfortranarray(np.eye(n) + 0.5), np.ones((n, B), order="F")
    each_batch = {
        "resample": lambda: residuals.take(resample_indices(1, 0, n, size)),
        "recorrelate": lambda: resampler.factor.correlate(noise),
        "transform back": lambda: resampler.transform_back(noise.copy()),
        "variogram": lambda: resampler.variogram(values),
    }
    with single_blas_thread():
        whole, floor, setup, fits, *rest = medians(
            21,
            lambda: bootstrap(fit),
            lambda: blas.dtrmm(1, lapack.dpotrf(matrix, lower=True)[0], block, lower=True),
            lambda: prepare(fit, boot.options),
            lambda: [resampler.fitter(part, {}) for part in np.array_split(gamma, 2)],
            *each_batch.values(),
        )
    times = {
        "set up": setup,
        **dict(zip(each_batch, np.multiply(rest, batches), strict=True)),
        "fit": fits,
    }
    shares = ", ".join(f"{stage} {t / sum(times.values()):.0%}" for stage, t in times.items())
    return f"{whole:.3f} s, {whole / floor:.2f} times the floor of {floor:.3f} s\n  {shares}"


def cores():
    matrix = np.ones((1000, 1000))

    def products(threads):
        with single_blas_thread(), ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda _: (matrix @ matrix)[0, 0], range(40)))

    for name, fit in cases().items():
        runs = [partial(bootstrap, fit, 50_000, n_jobs=jobs) for jobs in (1, 2)]
        one, two, *ideal = medians(7, *runs, partial(products, 1), partial(products, 2))
        short = medians(21, *(partial(bootstrap, fit, 200, n_jobs=jobs) for jobs in (1, None)))
        print(f"{name}: n_jobs=2 is {one / two:.2f} times faster at B = 50,000 ({one:.1f} s),")
        print(f"  where plain matrix products gain {ideal[0] / ideal[1]:.2f} from two threads;")
        print(f"  at B = 200 the default takes {short[1] / short[0]:.2f} times n_jobs=1")


def reml(fit):
    """Return a variogram, its REML fit and intervals, to time. A sample remembers, so it is new."""
    sample = vs.Sample(fit.variogram.sample.coords, fit.variogram.sample.values)
    return lambda: vs.fit(vs.variogram(sample, max_dist=624, n_bins=10), method="reml").interval()


def interval():
    small = vs.fit(vs.variogram(vs.datasets.simulated_field(300, size=1500, rng=1)), method="wls")
    for name, fit in {"n = 300": small, **cases()}.items():
        alone, whole = medians(15, partial(bootstrap, fit), lambda f=fit: bootstrap(f).interval())
        print(f"{name}: an interval adds {whole / alone - 1:.0%} to the bootstrap's {alone:.3f} s")


def likelihood():
    for n, rounds in ((1000, 5), (2000, 5), (10_000, 2)):
        fit = high_density(n)
        theirs = partial(peers.gpboost_fit, fit.variogram.sample)
        with single_blas_thread(), quiet():
            ours, other = np.median([[seconds(reml(fit)), theirs()] for _ in range(rounds)], axis=0)
        print(f"REML at n = {n:,}: {ours:.2f} s; GPBoost {other:.2f} s ({other / ours:.1f} times)")


def nlme():
    fit = high_density(1000)
    before, theirs = seconds(reml(fit)), peers.run_r("nlme_fit.R", fit.variogram.sample)
    ours = np.median([before, seconds(reml(fit)), seconds(reml(fit))])
    print(f"REML at n = 1,000: {ours:.2f} s; nlme {theirs:.0f} s ({theirs / ours:.0f} times)")
    gls = seconds(partial(vs.fit, high_density(2000).variogram, method="gls"))
    print(f"GLS at n = 2,000: {gls:.1f} s")


def large_reml():
    with quiet():
        taken = seconds(reml(high_density(100_000)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"REML at n = 100,000: {taken:.0f} s, and the process peaks at {peak:.0f} MB")


def peak_megabytes(n, size):
    bootstrap(high_density(n), size)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def scale():
    context = multiprocessing.get_context("spawn")
    for n, size in ((2000, B), (2000, 100_000), (20_000, B), (100_000, B)):
        with ProcessPoolExecutor(1, context) as fresh:
            peak = fresh.submit(peak_megabytes, n, size).result()
        print(f"n = {n:,}, B = {size:,}: the process peaks at {peak:.0f} MB")
    fits = {n: high_density(n) for n in (2000, 20_000, 100_000)}
    times = medians(5, *(lambda fit=fit: bootstrap(fit) for fit in fits.values()))
    for n, taken in zip(fits, times, strict=True):
        print(f"n = {n:,}: {taken:.2f} s, {taken / times[0]:.1f} times n = 2,000")


def writing_up():
    def fresh(values=lambda z: z):  # a sample remembers its REML fit
        return vs.Sample(field.coords, values(field.values))

    field, once = vs.datasets.simulated_field(2000, size=6667), {"rng": 1, "progress": False}
    wls, folder = vs.fit(vs.variogram(field), method="wls"), tempfile.TemporaryDirectory()
    steps = {
        "REML": lambda: vs.fit(vs.variogram(fresh()), method="reml"),
        "anisotropic REML": lambda: vs.fit(vs.variogram(fresh()), method="reml", anisotropic=True),
        "diagnose": lambda: vs.diagnose(wls, **once),
        "report": lambda: vs.report(fresh(), **once),
        "report, skewed": lambda: vs.report(fresh(lambda z: np.exp(z / 12)), **once),
        "report and Word file": lambda: vs.report(fresh(), **once).to_docx(f"{folder.name}/r.docx"),
    }
    times = medians(3, *steps.values())
    for name, time_taken in zip(steps, times, strict=True):
        print(f"n = 2,000, {name}: {time_taken:.1f} s, {time_taken / times[0]:.1f} REML fits")
    large = high_density(50_000)
    print(f"n = 50,000, diagnose: {seconds(lambda: vs.diagnose(large, **once)):.1f} s")


def reading():
    for separator, decimal in (",.", ";,"):
        with tempfile.TemporaryDirectory() as folder:
            paths = [f"{folder}/{n}.csv" for n in (20_000, 200_000)]
            for path, n in zip(paths, (20_000, 200_000), strict=True):
                table = pd.DataFrame(np.random.default_rng(0).uniform(0, 1e4, (n, 3)).round(2))
                table.to_csv(path, sep=separator, decimal=decimal, header=["x", "y", "z"])
            small, large, peer = medians(
                5,
                *(partial(vs.read_table, path) for path in paths),
                partial(pd.read_csv, paths[1], sep=separator, decimal=decimal),
            )
        print(
            f"CSV with {decimal!r}: {large:.2f} s for 200,000 rows, {large / small:.1f} times "
            f"20,000, and {large / peer:.1f} times pandas"
        )


SECTIONS = {
    # These two come first, since each would inherit a higher peak of memory.
    "scale": scale,
    "large": large_reml,
    "surveys": real_addresses.main,
    "clusters": real_addresses.cluster_effect,
    "peers": against_peers,
    "stages": stages,
    "interval": interval,
    "cores": cores,
    "likelihood": likelihood,
    "nlme": nlme,
    "explorer": explorer.main,
    "report": writing_up,
    "reading": reading,
}

if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # for R
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
