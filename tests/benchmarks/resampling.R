# Times one bootstrap of a peer: Rscript resampling.R PACKAGE METHOD FILE
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]
method <- arguments[2]
if (!requireNamespace(package, quietly = TRUE)) {
  cat("absent")
  quit()
}
rows <- read.csv(arguments[3])
count <- 500
column <- function(name) matrix(rows[[name]])
variance <- function(weights) var(colSums(weights * rows$y))
run <- switch(paste(package, method),
  "bootstrapFP rao_wu_yue" = function() {  # which it has only for equal probabilities
    bootstrapFP::bootstrapFP(rows$y, rep(mean(rows$pi), nrow(rows)), count, method = "dRaoWu")
  },
  "bootstrapFP antal_tille" = function() {
    bootstrapFP::bootstrapFP(rows$y, rows$pi, count, method = "dAntalTille_UPS", design = "brewer")
  },
  "bootstrapFP pseudo_population" = function() {
    bootstrapFP::bootstrapFP(rows$y, rows$pi, count / 10, 10, "ppHolmberg", design = "brewer")
  },
  "svrep rao_wu_yue" = function() {
    variance(svrep::make_rwyb_bootstrap_weights(count, column("unit"), column("h"), column("pi")))
  },
  "svrep antal_tille" = function() {
    variance(svrep::make_doubled_half_bootstrap_weights(count, column("unit"), column("h"), column("pi")))
  }
)
if (is.null(run) || (package == "bootstrapFP" && max(rows$h) > 0)) {
  cat("none")
  quit()
}
timed <- function() system.time(stopifnot(is.finite(run())))[["elapsed"]]
invisible(timed())
cat(median(replicate(3, timed())))
