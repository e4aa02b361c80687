# Writes intervals.json. In this folder:
#   unequal demo --save frame.csv && Rscript intervals.R frame.csv > intervals.json
suppressMessages(library(survey))
frame <- read.csv(commandArgs(TRUE)[1])
frame$unit <- seq_len(nrow(frame)) - 1
frame$stratum <- (frame$REG + 1) %/% 2
frame$N <- ave(frame$unit, frame$stratum, FUN = length)
set.seed(1)
units <- sort(unlist(Map(sample, split(frame$unit, frame$stratum), c(12, 20, 15, 10))))
rows <- frame[units + 1, ]
rows$pi <- ave(rows$unit, rows$stratum, FUN = length) / rows$N
rows$flag <- as.numeric(rows$SS82 > 24)
whole <- svydesign(~1, strata = ~stratum, probs = ~pi, data = rows)

array <- function(x) paste0("[", paste(sprintf("%.15g", x), collapse = ", "), "]")
ends <- function(design, method) {
  array(attr(svyciprop(~flag, design, method = method), "ci"))
}
figures <- function(design) {
  sprintf('{"logit": %s, "korn_graubard": %s}', ends(design, "xlogit"), ends(design, "beta"))
}
cat(sprintf('{\n"units": %s,\n"pi": %s,\n"whole": %s,\n"domain": %s\n}\n',
  array(units), array(rows$pi), figures(whole), figures(subset(whole, P85 > 12))))
