# Times secr.fit on files that secr.py exported. Prints: mesh points, default seconds, maxdistance seconds, D per km2.
suppressMessages(library(secr))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
detector <- arguments[2]
spacing <- as.numeric(arguments[3])
sigma <- as.numeric(arguments[4])
model <- lapply(arguments[-(1:4)], as.formula)

at <- read.csv(file.path(folder, "traps.csv"))
captures <- read.csv(file.path(folder, "captures.csv"))
cells <- read.csv(file.path(folder, "mesh.csv"), stringsAsFactors = TRUE)
traps <- read.traps(data = at, detector = detector)
histories <- make.capthist(captures, traps, noccasions = max(captures$occasion))
mask <- read.mask(data = cells, spacing = spacing)

timed <- function(details) {
  best <- Inf
  for (turn in 1:3) {
    seconds <- system.time(fit <- suppressWarnings(secr.fit(
      histories, model = model, mask = mask, ncores = 2, trace = FALSE, biasLimit = NA, verify = FALSE, details = details
    )))[["elapsed"]]
    best <- min(best, seconds)
    if (seconds > 8) break
  }
  c(best, 100 * exp(coef(fit)["D", "beta"]))
}
default <- timed(list())
# The cut-off counts only if it gives the same density.
cut <- tryCatch(timed(list(maxdistance = 5 * sigma)), error = function(e) c(Inf, NA))
if (!isTRUE(abs(cut[2] / default[2] - 1) < 0.01)) cut[1] <- Inf
cat(nrow(mask), default[1], cut[1], default[2], "\n")
