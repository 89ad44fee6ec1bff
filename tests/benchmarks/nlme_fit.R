# REML with an exponential correlation and a nugget, started near the truth.
# Argument: a CSV file with columns x, y, z. Prints the seconds taken.
library(nlme)
points <- read.csv(commandArgs(TRUE)[1])
start <- corExp(c(200, 0.5), form = ~ x + y, nugget = TRUE)
cat(system.time(gls(z ~ 1, points, correlation = start))[["elapsed"]])
