"""Restricted maximum likelihood (REML). The core enters at `reml`.

The covariance is ``sill * V``, with ``V = (1 - rsv) I + rsv R(phi)``. The sill has a closed form,
so the deviance is a surface over two numbers: ``log_phi``, and ``log_ratio``, the logarithm of
partial sill over nugget.

`reml.fit` lets `model_choice` settle what the user left open. Then `estimation.estimate` takes
these steps for the sample's `problem`:

1. `deviance` gives the deviance at a point, from the `densities` of the blocks of `block_vecchia`.
2. A smoothness, a cluster effect and a direction are the `shapes`. `descent` finds the best one.
3. `tabulation` fills a table there, and `correction` takes out the error of the blocks.
4. `sandwich` gives the variance inflation factors, from the `scores` of `copula` fields.
5. If the shape is free, `spanning` adds tables around that `centre`. They are the fit's `slices`.

The fit keeps the slices and the factors as its `Profile`, which is in `intervals`. So
`Fit.interval` computes no new likelihood. It calls `RemlFit._bounds`, `Profile.of_the_parameters`,
and the core's `Region.intervals`, which finds each parameter's `extremes` over the confidence
region. `surface` interpolates the tables for that, and `regions` adds the bounds of the shape.
"""
