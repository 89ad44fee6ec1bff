# The check-filtered bootstrap with one gstat variogram and fit for each replicate.
# Arguments: a CSV file with columns x, y, z; max_dist; n_bins; B. Prints the seconds taken.
suppressPackageStartupMessages(library(gstat))
given <- commandArgs(TRUE)
points <- read.csv(given[1])
cutoff <- as.numeric(given[2])
width <- cutoff / as.numeric(given[3])
size <- as.integer(given[4])
observed <- points$z
distances <- function() as.matrix(dist(sp::coordinates(points)))
sp::coordinates(points) <- c("x", "y")

estimate <- function(z) {
  points@data$z <- z
  bins <- variogram(z ~ 1, points, cutoff = cutoff, width = width)
  start <- vgm(psill = var(z), model = "Exp", range = cutoff / 3, nugget = 0)
  with(fit.variogram(bins, start), c(nugget = psill[1], partial = psill[2], phi = range[2]))
}

bootstrap <- function() {
  y <- qnorm((rank(observed) - 1 / 2) / length(observed))
  latent <- estimate(y)
  covariance <- latent[["partial"]] * exp(-distances() / latent[["phi"]])
  diag(covariance) <- latent[["partial"]] + latent[["nugget"]]
  root <- t(chol(covariance))
  white <- forwardsolve(root, y)
  back <- approxfun(y, observed, rule = 2, ties = mean)
  kept <- list()
  for (draw in seq_len(20 * size)) {
    star <- try(estimate(back(root %*% sample(white, replace = TRUE))), silent = TRUE)
    if (is.numeric(star) && isTRUE(star[3] > 0 && sum(star[1:2]) <= 3 * var(observed))) {
      kept[[length(kept) + 1]] <- star
    }
    if (length(kept) == size) return(apply(do.call(rbind, kept), 2, sd))
  }
  stop("too few replicates passed")
}

set.seed(1)
seconds <- system.time(capture.output(suppressWarnings(bootstrap())))[["elapsed"]]
cat(seconds)
