"""Restricted maximum likelihood (REML). The core enters at `reml`, and `estimation` makes a fit.

The covariance is ``sill * V``, with ``V = (1 - rsv) I + rsv R(phi)``. The sill has a closed form,
so the deviance is a surface over two numbers: ``log_phi``, and ``log_ratio``, the logarithm of
partial sill over nugget. An interval takes this way:

1. `deviance` gives that at a point, from the `densities` of the blocks of `block_vecchia`.
2. `tabulation` fills a table of it, and `correction` takes out the error of the blocks.
3. `surface` interpolates the table, and finds its optimum.
4. `sandwich` gives the variance inflation factors, from the `scores` of `copula` fields.
5. The core's `intervals.region` finds the points of the region, and each quantity's extremes.
6. `intervals` reads them from the table that a fit keeps.

With a `cluster_effect`, the table has layers: a third axis, for that effect's part of the nugget.
"""
