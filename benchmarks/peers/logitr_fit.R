# The electricity model in logitr: Rscript logitr_fit.R DATA THREADS. Prints JSON.
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1])
terms <- c("pf", "cl", "loc", "wk", "tod", "seas")
data$observation <- cumsum(!duplicated(data[c("id", "situation")]))
suppressMessages(library(logitr))
time <- system.time(fit <- suppressMessages(logitr(
  data, "choice", "observation", terms, randPars = setNames(rep("n", 6), terms), panelID = "id",
  numDraws = 1000, numThreads = as.integer(arguments[2]), vcov = TRUE, predict = FALSE
)))
cat(sprintf('{"seconds": %f, "estimates": [%s]}\n', time[["elapsed"]], toString(coef(fit))))
