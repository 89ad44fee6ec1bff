"""The library of the paper: a sample, its variogram, a fit, its bootstrap, and the explorer.

Each of the five has a folder, whose file of the same name is the place to start. They rest on
`intervals`, `base`, `display`, `numerics` and `cautions`. Nothing here imports from beside this
folder: REML is reached through the one door `fit.options.reml`.
"""
