# Times openCR.fit on the ovenbirds, for open.py. Prints: mesh points, CPU seconds, phi, lambda, sigma.
suppressMessages(library(openCR))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
movement <- arguments[2]
spacing <- as.numeric(arguments[3])

traps <- read.traps(data = read.csv(file.path(folder, "traps.csv")), detector = "multi")
captures <- read.csv(file.path(folder, "captures.csv"), colClasses = c(animal = "character"))
occasions <- read.csv(file.path(folder, "sessions.csv"))$occasions
histories <- make.capthist(captures[, 1:4], traps, noccasions = occasions)
mask <- make.mask(traps, buffer = as.numeric(arguments[4]), spacing = spacing, type = "trapbuffer")

spent <- system.time(fit <- suppressWarnings(openCR.fit(
  histories, type = "JSSAsecrlCL", mask = mask, movementmodel = movement, ncores = 1, trace = FALSE,
  sparsekernel = FALSE, kernelradius = 10
)))
found <- predict(fit)
cat(nrow(mask), spent[["user.self"]] + spent[["sys.self"]], found$phi$estimate[1], found$lambda$estimate[1], found$sigma$estimate[1], "\n")
