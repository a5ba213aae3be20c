# Times secr.fit on files that calls_and_collars.py wrote. Prints: CPU seconds, D per km2, its SE.
suppressMessages(library(secr))
arguments <- commandArgs(trailingOnly = TRUE)
table <- function(name) read.csv(file.path(arguments[1], paste0(name, ".csv")))
kind <- arguments[2]
mask <- read.mask(data = table("mesh"), spacing = as.numeric(arguments[3]))
setting <- as.numeric(arguments[4])

if (kind %in% c("SS", "SSS")) {
  traps <- read.traps(data = table("traps"), detector = "signal")
  histories <- make.capthist(table("captures"), traps, cutval = setting, signalcovariates = NULL)
  detectfn <- kind
} else {
  traps <- read.traps(data = table("traps"), detector = "proximity")
  histories <- make.capthist(table("captures"), traps, noccasions = setting)
  histories <- addTelemetry(histories, read.telemetry(data = table("fixes"), verify = FALSE), type = kind, verify = FALSE)
  detectfn <- "HHN"
}
start <- if (length(arguments) > 4) as.list(setNames(as.numeric(arguments[5:8]), c("D", "beta0", "beta1", "sdS")))
seconds <- system.time(fit <- suppressWarnings(secr.fit(
  histories, mask = mask, detectfn = detectfn, start = start, ncores = 1, trace = FALSE, biasLimit = NA, verify = FALSE
)))
cat(seconds[["user.self"]] + seconds[["sys.self"]], 100 * unlist(predict(fit)["D", c("estimate", "SE.estimate")]), "\n")
