# Draws balanced or spread samples with one R package. Prints the median seconds of a draw.
# Arguments: package, method, count, number of columns, and a file of doubles: π, then the columns.
# The samples are written over that file, as integers counted from 0.
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]; method <- arguments[2]; count <- as.integer(arguments[3]); path <- arguments[5]
if (!requireNamespace(package, quietly = TRUE)) { cat("absent"); quit() }
values <- matrix(readBin(path, "double", file.size(path) / 8), ncol = as.integer(arguments[4]) + 1)
pik <- values[, 1]; x <- values[, -1, drop = FALSE]
set.seed(1)
draw <- switch(paste(package, method),
  "BalancedSampling cube" = function() BalancedSampling::cube(pik, values),
  "BalancedSampling lpm1" = function() BalancedSampling::lpm1(pik, x),
  "BalancedSampling lpm2" = function() BalancedSampling::lpm2(pik, x),
  "sondage cube" = function() sondage::balanced_wor(pik, aux = x)$sample)
samples <- vector("list", count)
seconds <- sapply(seq_len(count), function(k) {
  start <- Sys.time(); samples[[k]] <<- draw(); as.numeric(Sys.time() - start, units = "secs")
})
writeBin(as.integer(unlist(lapply(samples, function(s) c(length(s), s - 1)))), path)
cat(median(seconds))
