# Draws three samples of MU284, and writes them with figures.json: what R's survey gives for their
# covariances, contrasts, tests and regressions. Run it in this folder.
suppressMessages({ library(survey); library(jsonlite) })
MU284 <- read.csv("../../../core/unequal/tables/data/mu284.csv")
set.seed(1)

frame <- with(MU284, data.frame(
  LABEL, psu = CL, stratum = (REG + 1) %/% 2, y = SS82, x = CS82, seats = S82,
  revenue = round(REV84 / P85), left = as.integer(SS82 / S82 > 0.47),
  size = c("a_small", "b_middle", "c_large")[findInterval(P85, c(12, 25)) + 1],
  growth = c("down", "level", "up")[sign(P85 - P75) + 2],
  part = ifelse(LABEL %% 4 == 0, "out", "in")
))
# The same variables, with gaps that fall in different rows.
frame <- transform(frame,
  y_gaps = ifelse(LABEL %% 11 == 0, NA, y), left_gaps = ifelse(LABEL %% 11 == 0, NA, left),
  x_gaps = ifelse(LABEL %% 13 == 0, NA, x), growth_gaps = ifelse(LABEL %% 17 == 0, NA, growth))

some_of_each <- function(rows, group, n) {
  rows[sort(unlist(lapply(split(seq_len(nrow(rows)), group), sample, n))), ]
}
count_in <- function(group) ave(seq_along(group), group, FUN = length)
strata <- some_of_each(transform(frame, n1 = count_in(stratum)), frame$stratum, 35)
clusters <- subset(transform(frame, n1 = 50, n2 = count_in(psu)), psu %in% sample(50, 30))
two_stages <- some_of_each(clusters, clusters$psu, 4)

# Fay's replicates, with random signs for half-samples of the clusters.
clusters$w <- 50 / 30
signs <- matrix(sample(c(-1, 1), 30 * 20, TRUE), 30)[as.integer(factor(clusters$psu)), ]
clusters[paste0("r", 1:20)] <- round(clusters$w * (1 + signs / 2), 4)
for (name in c("strata", "clusters", "two_stages"))
  write.csv(get(name), paste0(name, ".csv"), row.names = FALSE, quote = FALSE, na = "")

fit_totals <- function(design, ...) {
  calibrate(design, ~seats + revenue, c(284, sum(frame$seats), sum(frame$revenue)),
            epsilon = 1e-13, maxit = 500, ...)
}
designs <- list(
  strata = svydesign(~1, strata = ~stratum, fpc = ~n1, data = strata),
  clusters = svydesign(~psu, fpc = ~n1, data = clusters),
  two_stages = svydesign(~psu + LABEL, fpc = ~n1 + n2, data = two_stages),
  weights_alone = svydesign(~psu, weights = ~w, data = clusters),
  given_replicates = svrepdesign(data = clusters, weights = ~w, repweights = "^r[0-9]+$",
    type = "other", scale = 4 / 20, rscales = 1, mse = TRUE, combined.weights = TRUE)
)
designs$raked_strata <- fit_totals(designs$strata, calfun = "raking")
designs$calibrated_stages <- fit_totals(designs$two_stages)
designs$jackknife <- as.svrepdesign(designs$weights_alone, "JK1", mse = TRUE)
designs$calibrated_jackknife <- fit_totals(designs$jackknife, compress = FALSE)

# In survey 4.1, svyby(covmat = TRUE) stops with an error on a calibrated design without replicates.
# This gives the same from the domains' totals, and leaves the derivatives to svycontrast.
from_totals <- function(formula, statistic, design, denominator = ~1) {
  rows <- model.frame(design)
  columns <- function(terms) model.matrix(terms, model.frame(terms, rows, na.action = na.pass))
  top <- columns(update(formula, ~. - 1))
  top[is.na(top)] <- 0
  bottom <- columns(denominator)
  inside <- columns(~size - 1)
  cells <- expand.grid(size = 1:3, column = seq_len(ncol(top)))
  values <- cbind(top[, cells$column] * inside[, cells$size], bottom[, ncol(bottom)] * inside)
  colnames(values) <- c(paste0("top", seq_len(nrow(cells))), paste0("bottom", 1:3))
  wanted <- paste0("top", seq_len(nrow(cells)))
  if (!identical(statistic, svytotal)) wanted <- paste0(wanted, " / bottom", cells$size)
  svycontrast(svytotal(values, design), setNames(lapply(wanted, str2lang), make.names(wanted)))
}

moments <- function(found) list(value = unname(coef(found)), covariance = unname(vcov(found)[, ]))

contrast <- function(found, coefficients, df) {
  own <- svycontrast(found, coefficients)
  list(value = unname(coef(own)), se = c(SE(own)), p = 2 * pt(-abs(unname(coef(own)) / c(SE(own))), df),
       interval = c(confint(own, df = df)))
}

# The three sizes: their covariance, a contrast, each against the first, and Wald's test.
compared <- function(found, df) {
  differences <- cbind(-1, diag(2))
  d <- differences %*% coef(found)
  wald <- c(t(d) %*% solve(differences %*% vcov(found) %*% t(differences), d))
  f <- wald * (df - 1) / (2 * df)
  c(moments(found), list(
    contrast = contrast(found, c(1, -0.5, -0.5), df),
    versus = lapply(1:2, function(i) contrast(found, differences[i, ], df)),
    equal = list(statistic = f, df = c(2, df - 1), p = pf(f, 2, df - 1, lower.tail = FALSE))
  ))
}

# The second degrees of freedom are the first times the subset's. After a calibration svychisq counts
# the units outside the subset too, though degf and svyglm do not, so there we take degf's.
independence <- function(formula, design) {
  found <- svychisq(formula, design)
  df <- unname(found$parameter)
  if (!is.null(design$postStrata)) df[2] <- df[1] * degf(design)
  list(statistic = unname(found$statistic), df = df,
       p = pf(unname(found$statistic), df[1], df[2], lower.tail = FALSE))
}

# glm's covariance uses the weights of its last step but one, so fit again from the solution.
regression <- function(formula, family, design) {
  fit <- function(start) suppressWarnings(do.call(svyglm, list(
    formula, design, family = family, start = start, control = glm.control(1e-14, 100))))
  found <- fit(coef(fit(NULL)))
  table <- suppressWarnings(coef(summary(found)))
  c(moments(found), list(p = unname(table[, 4]), df = found$df.residual))
}

# Under a link that is not canonical, svyglm's covariance has the expected information. This adds the
# one with the observed information, which is the derivative of the equation. Replicates need neither.
probit <- function(formula, design) {
  found <- regression(formula, quasibinomial("probit"), design)
  found$observed <- found$covariance
  if (inherits(design, "svyrep.design")) return(found)
  rows <- model.frame(formula, model.frame(design))
  x <- model.matrix(formula, rows)
  sign <- 2 * model.response(rows) - 1
  eta <- c(x %*% found$value)
  score <- sign * dnorm(eta) / pnorm(sign * eta)
  information <- crossprod(x, x * weights(design) * score * (score + eta))
  found$observed <- unname(vcov(svytotal((x * score) %*% solve(information), design))[, ])
  found
}

figures <- lapply(designs, function(design) {
  df <- degf(design)
  inside <- subset(design, part == "in")
  answered <- subset(design, !is.na(y_gaps))
  by_size <- function(formula, statistic, rows = design, ...) {
    if (is.null(design$postStrata)) svyby(formula, ~size, rows, statistic, covmat = TRUE, ...)
    else from_totals(formula, statistic, rows, ...)
  }
  models <- function(whole, gaps, family) list(
    whole = regression(whole, family, design),
    domain = regression(whole, family, inside),
    gaps = regression(gaps, family, design))
  list(
    df = df,
    domains = list(
      total = compared(by_size(~y, svytotal), df),
      mean = compared(by_size(~y, svymean), df),
      ratio = compared(by_size(~y, svyratio, denominator = ~seats), df),
      gaps = compared(by_size(~y_gaps, svymean, answered), df)),
    variables = moments(svymean(~y + x, design)),
    categories = moments(svymean(~growth, design)),
    counts = moments(svytotal(~growth, design)),
    variables_in_domains = moments(by_size(~y + x, svymean)),
    categories_in_domains = moments(by_size(~growth, svymean)),
    independence = list(
      whole = independence(~growth + size, design),
      two_by_three = independence(~left + size, design),
      domain = independence(~growth + size, inside),
      gaps = independence(~growth_gaps + size, subset(design, !is.na(growth_gaps)))),
    linear_regression = models(y ~ x + seats + growth, y_gaps ~ x_gaps + seats + growth_gaps, gaussian()),
    logistic_regression = models(left ~ x + seats + growth, left_gaps ~ x_gaps + seats + growth_gaps, quasibinomial()),
    poisson_regression = models(y ~ x + seats + growth, y_gaps ~ x_gaps + seats + growth_gaps, quasipoisson()),
    rates = models(y ~ x + growth + offset(log(seats)), y_gaps ~ growth_gaps + offset(log(x_gaps)), quasipoisson()),
    probit = list(whole = probit(left ~ x + seats + growth, design), domain = probit(left ~ x + seats + growth, inside))
  )
})
write_json(figures, "figures.json", digits = NA, auto_unbox = TRUE)
