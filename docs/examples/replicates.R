# The standard error of a total by R's survey package, from a file with replicate weights.
suppressMessages(library(survey))
words <- commandArgs(trailingOnly = TRUE)
sample <- read.csv(words[1])
design <- svrepdesign(
  data = sample[sample$final_weight != 0, ], weights = ~final_weight,
  repweights = "replicate_weight_[0-9]+", type = "other",
  scale = as.numeric(words[2]), rscales = 1, mse = TRUE
)
cat(format(SE(svytotal(reformulate(words[3]), design)), digits = 15), "\n")
