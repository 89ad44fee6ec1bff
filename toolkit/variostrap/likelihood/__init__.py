"""Restricted maximum likelihood (REML). The core enters at `reml`, and `estimation` makes a fit.

The covariance is ``sill * V``, with ``V = (1 - rsv) I + rsv R(phi)``. The sill has a closed form,
so the deviance is a surface over two numbers: ``log_phi``, and ``log_ratio``, the logarithm of
partial sill over nugget. An interval takes this way:

1. `deviance` gives that at a point, from the `densities` of the blocks of `block_vecchia`.
2. A smoothness, a cluster effect and a direction are the `shapes`. `descent` finds the best one.
3. `tabulation` fills a table there, and `correction` takes out the error of the blocks.
4. `sandwich` gives the variance inflation factors, from the `scores` of `copula` fields.
5. If the shape is free, `spanning` adds tables around that `centre`. They are the fit's `slices`.
6. `surface` interpolates a table. The core's `intervals.region` finds the points of the region in
   all of them, and each quantity's extremes.
7. `intervals` reads those from the slices that a fit keeps.
"""
