# Times secr.fit once on files that searches.py exported. Prints: seconds, D per km2, sigma and its SE, and the SE again
# from a Hessian with wide steps, which the noise in secr's numerical integrals cannot disturb.
suppressMessages(library(secr))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
detector <- arguments[2]

vertices <- read.csv(file.path(folder, "ground.csv"))
ground <- split(vertices[c("x", "y")], vertices$trap)
traps <- if (startsWith(detector, "polygon")) make.poly(ground, exclusive = endsWith(detector, "X")) else make.transect(ground)
finds <- read.csv(file.path(folder, "finds.csv"))
histories <- make.capthist(finds, traps, fmt = "XY", noccasions = max(finds$occasion), snapXY = detector == "transect")
mask <- read.mask(data = read.csv(file.path(folder, "mesh.csv")), spacing = as.numeric(arguments[3]))

fit_with <- function(...) suppressWarnings(secr.fit(
  histories, mask = mask, detectfn = "HHN", ncores = 1, trace = FALSE, biasLimit = NA, verify = FALSE, ...
))
seconds <- sum(system.time(fit <- fit_with())[1:2])
beta <- coef(fit)$beta
minus <- function(at) -as.numeric(fit_with(start = at, details = list(LLonly = TRUE)))
wide <- solve(nlme::fdHess(rep(1, 3), function(shift) minus(beta + shift - 1), .relStep = 0.01)$Hessian)
found <- predict(fit)
cat(seconds, 100 * found["D", "estimate"], found["lambda0", "estimate"], unlist(found["sigma", 2:3]),
    found["sigma", "estimate"] * sqrt(exp(wide[3, 3]) - 1), "\n")
