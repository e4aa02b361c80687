# The standard error of a total by R's survey package, from a sample and its joint probabilities.
suppressMessages(library(survey))
files <- commandArgs(trailingOnly = TRUE)
sample <- read.csv(files[1])
joint <- as.matrix(read.csv(files[2]))
# Without tolerance = 0, ppsmat drops small covariances and the result is only approximate.
design <- svydesign(
  ids = ~1, fpc = ~inclusion_probability, data = sample,
  pps = ppsmat(joint, tolerance = 0), variance = "YG"
)
cat(format(SE(svytotal(reformulate(files[3]), design)), digits = 15), "\n")
