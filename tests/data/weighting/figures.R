# Writes figures.csv and weights.csv: what R's survey gives for the samples of MU284 in this folder.
suppressMessages(library(survey))

two_stages <- read.csv("two_stages.csv")
designs <- list(
  strata = svydesign(~1, strata = ~stratum, fpc = ~n1, data = read.csv("strata.csv")),
  two_stages = svydesign(~psu + LABEL, fpc = ~n1 + n2, data = two_stages),
  weights_alone = svydesign(~psu, weights = ~I(n1 / 20 * n2 / 3), data = two_stages)
)
size <- data.frame(size = c("large", "small"), Freq = c(140, 144))
party <- data.frame(party = c("left", "other"), Freq = c(105, 179))
cells <- data.frame(size = size$size, party = rep(party$party, each = 2), Freq = c(56, 49, 84, 95))
margins <- c(284, size$Freq[2], party$Freq[2])

fit <- function(design, ...) {
  calibrate(design, ~size + party + seats, c(margins, 13500), epsilon = 1e-13, maxit = 500, ...)
}

# survey takes residuals in the order of the steps. The chain rule takes them last to first.
last_first <- function(design) {
  design$postStrata <- rev(design$postStrata)
  design
}

weightings <- function(name, design) {
  methods <- function(...) list(
    linear = fit(design, ...), raking = fit(design, calfun = "raking", ...),
    logit = fit(design, calfun = "logit", bounds = c(0.4, 2), ...)
  )
  if (name == "weights_alone") return(setNames(methods(aggregate.stage = 1), c("equal_linear", "equal_raking", "equal_logit")))
  c(methods(), list(
    cells = postStratify(design, ~size + party, cells),
    rake = calibrate(design, ~size + party, margins, calfun = "raking", epsilon = 1e-13, maxit = 500),
    chained = last_first(fit(postStratify(design, ~size + party, cells)))
  ))
}

digits <- function(values) sprintf("%.15g", values)
figures <- final <- NULL
for (name in names(designs)) {
  weighted <- weightings(name, designs[[name]])
  for (case in names(weighted)) {
    own <- weighted[[case]]
    source <- if (case != "rake") own else
      rake(designs[[name]], list(~size, ~party), list(size, party), control = list(epsilon = 1e-13, maxit = 500))
    final <- rbind(final, data.frame(design = name, case, weight = digits(weights(source))))
    parts <- list(all = own, high = subset(own, domain == "high"), low = subset(own, domain == "low"))
    for (part in names(parts)) {
      rows <- parts[[part]]
      found <- list(total = svytotal(~y, rows), mean = svymean(~y, rows), ratio = svyratio(~y, ~x, rows))
      figures <- rbind(figures, data.frame(design = name, case, domain = part, stat = names(found),
                                           value = digits(sapply(found, coef)), se = digits(sapply(found, SE))))
    }
  }
}
write.csv(figures, "figures.csv", row.names = FALSE, quote = FALSE)
write.csv(final, "weights.csv", row.names = FALSE, quote = FALSE)
