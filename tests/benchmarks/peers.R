# Times one job for one R package, and prints the median seconds. An answer that is wrong is an error.
# Arguments: package, job, sampler, count, and a file of doubles holding π and then y.
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]; job <- arguments[2]; sampler <- arguments[3]; count <- as.integer(arguments[4])
if (!requireNamespace(package, quietly = TRUE)) { cat("absent"); quit() }
values <- matrix(readBin(arguments[5], "double", file.size(arguments[5]) / 8), ncol = 2)
pik <- values[, 1]; y <- values[, 2]; N <- length(pik); n <- round(sum(pik))
set.seed(1)

draw <- function(count) {
  if (sampler == "srs") return(sondage::equal_prob_wor(N, n, nrep = count))
  sondage::unequal_prob_wor(pik, sampler, nrep = count)
}
table_draws <- function(count) {
  odds <- sampling::UPMEpiktildefrompik(pik); odds <- odds / (1 - odds)
  q <- sampling::UPMEqfromw(odds, n)
  replicate(count, which(sampling::UPMEsfromq(q) == 1))
}
study <- function() {
  own <- c("Deville1", "Deville2", "Deville3", "Hajek", "Rosen", "FixedPoint", "Brewer1")
  whole <- c("HartleyRao", "Berger", "Tille", paste0("MateiTille", 1:5), paste0("Brewer", 2:4))
  samples <- if (requireNamespace("sondage", quietly = TRUE)) draw(count)$sample else table_draws(count)
  apply(samples, 2, function(s) c(
    sapply(own, function(m) UPSvarApprox::approx_var_est(y[s], pik[s], m)),
    sapply(whole, function(m) UPSvarApprox::approx_var_est(y[s], pik, m, sample = s))))
}
run <- switch(paste(package, job),
  "sondage draw" = function() draw(count)$sample,
  "sondage joint" = function() sondage::joint_inclusion_prob(draw(1)),
  "sondage sample_joint" = function() sondage::joint_inclusion_prob(draw(1), sampled_only = TRUE),
  "sampling draw" = function() table_draws(count),
  "sampling joint" = function() sampling::UPmaxentropypi2(pik),
  "sampling sample_joint" = function() { s <- table_draws(1); sampling::UPmaxentropypi2(pik)[s, s] },
  "UPSvarApprox study" = study)

right <- function(answer) switch(job,
  draw = {
    seen <- tabulate(unlist(answer), N) / count
    sized <- sampler == "poisson" || length(answer) == n * count
    slack <- if (sampler %in% c("pareto", "sps")) 0.02 else 0
    sized && all(seen <= 1) && (count == 1 || all(abs(seen - pik) <= 6 * sqrt(pik / count) + slack))
  },
  joint = isTRUE(max(abs(rowSums(answer) / (n * pik) - 1)) < 1e-4),
  sample_joint = {
    ratio <- (answer / outer(diag(answer), diag(answer)))[upper.tri(answer)]
    isTRUE(nrow(answer) == n && all(ratio < 1 + 1e-9 & ratio > 1 - 5 / n))
  },
  study = {
    d <- pik * (1 - pik); u <- y / pik
    abs(mean(answer[1, ]) / sum(d * (u - sum(d * u) / sum(d))^2) - 1) < 0.05
  })

timed <- function() { start <- Sys.time(); answer <<- run(); as.numeric(Sys.time() - start, units = "secs") }
first <- timed()
if (!right(answer)) { cat("wrong"); quit() }
cat(if (first > 5) first else median(replicate(max(3, min(200, 0.5 / first)), timed())))
