# Times one job of surveys.py for one R package. Prints the seconds, and writes the answer.
# Arguments: package, job, and a folder that has a file of doubles for each column.
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]; job <- arguments[2]; folder <- arguments[3]
if (!suppressMessages(require(package, character.only = TRUE, quietly = TRUE))) { cat("absent"); quit() }
files <- list.files(file.path(folder, "columns"), full.names = TRUE)
columns <- setNames(lapply(files, function(f) readBin(f, "double", file.size(f) / 8)), basename(files))
data <- as.data.frame(columns[names(columns) != "replicates"])
set.seed(1)

draw <- function(sampler) function() {
  unlist(lapply(split(seq_len(nrow(data)), as.integer(data$stratum)), function(rows)
    rows[unequal_prob_wor(inclusion_prob(data$size[rows], 5), sampler)$sample] - 1), use.names = FALSE)
}
domains <- function() {
  design <- svydesign(~1, strata = ~stratum, weights = ~w, data = data)
  found <- svyby(~y, ~domain, design, svymean)
  c(coef(found), SE(found))
}
clusters <- function() {
  design <- svydesign(~cluster, strata = ~stratum, weights = ~w, data = data, check.strata = FALSE)
  found <- svymean(~y, design)
  c(coef(found), SE(found))
}
raking <- function() {
  margins <- grep("^m[0-9]$", names(data), value = TRUE)
  data[margins] <- lapply(data[margins], factor)
  replicates <- matrix(columns$replicates, nrow(data))
  formulas <- lapply(margins, reformulate)
  counts <- lapply(margins, function(m) as.data.frame(xtabs(reformulate(m, "target"), data)))
  design <- svrepdesign(data = data, repweights = replicates, weights = ~w, type = "other",
    scale = 1 / ncol(replicates), rscales = 1, mse = TRUE, combined.weights = TRUE)
  function() {
    found <- svymean(~y, calibrate(design, formulas, counts, calfun = "raking", compress = FALSE))
    c(coef(found), SE(found))
  }
}
regression <- function(family) function() {
  design <- svydesign(~1, strata = ~stratum, weights = ~w, data = data)
  found <- svyglm(y ~ x1 + x2 + x3 + x4 + x5 + factor(group), design, family = family)
  c(coef(found), SE(found))
}
independence <- function() {
  found <- svychisq(~group + domain, svydesign(~1, strata = ~stratum, weights = ~w, data = data))
  c(found$statistic, found$parameter[1], found$p.value)
}
run <- switch(job, max_entropy = draw("cps"), systematic = draw("systematic"),
  domains = domains, clusters = clusters, raking = raking(), independence = independence,
  linear = regression(gaussian()), logistic = regression(quasibinomial()))

timed <- function() { start <- Sys.time(); answer <<- run(); as.numeric(Sys.time() - start, units = "secs") }
first <- timed()
writeBin(as.double(answer), file.path(folder, "answer"))
cat(if (first > 5) first else median(replicate(3, timed())))
