# Writes figures.csv: what R's survey gives for the samples of MU284 in this folder.
# With the argument "api", it uses survey's own data, and saves those samples too.
suppressMessages(library(survey))

figures <- function(name, design) {
  parts <- list(all = design, high = subset(design, domain == "high"), low = subset(design, domain == "low"))
  do.call(rbind, lapply(names(parts), function(part) {
    own <- parts[[part]]
    found <- list(total = svytotal(~y, own), mean = svymean(~y, own), ratio = svyratio(~y, ~x, own))
    data.frame(design = name, domain = part, stat = names(found), df = degf(design),
               value = sprintf("%.17g", sapply(found, coef)), se = sprintf("%.17g", sapply(found, SE)))
  }))
}

save_api <- function(name, rows, ...) {
  domain <- ifelse(rows$meals > 50, "high", "low")
  write.csv(data.frame(LABEL = rows$snum, y = rows$api00, x = rows$api99, domain, ...),
            paste0(name, ".csv"), row.names = FALSE)
}

use_api <- "api" %in% commandArgs(TRUE)
if (use_api) {
  data(api)
  with(apiclus1, save_api("clusters", apiclus1, psu = dnum, n1 = fpc, w = pw))
  with(apiclus2, save_api("two_stages", apiclus2, psu = dnum, n1 = fpc1, n2 = as.vector(fpc2)))
  with(apistrat, save_api("strata", apistrat, stratum = stype, n1 = fpc, w = pw))
}

designs <- list(
  clusters = svydesign(~psu, weights = ~w, fpc = ~n1, data = read.csv("clusters.csv")),
  weights_alone = svydesign(~psu, weights = ~w, data = read.csv("clusters.csv")),
  two_stages = svydesign(~psu + LABEL, fpc = ~n1 + n2, data = read.csv("two_stages.csv")),
  strata = svydesign(~1, strata = ~stratum, weights = ~w, fpc = ~n1, data = read.csv("strata.csv"))
)
if (!use_api) {
  designs$brewer_two <- svydesign(~psu + LABEL, fpc = ~p1 + p2, pps = "brewer", data = read.csv("brewer_two.csv"))
  designs$brewer_three <- svydesign(~psu + ssu + LABEL, fpc = ~p1 + p2 + p3, pps = "brewer", data = read.csv("brewer_three.csv"))
}
write.csv(do.call(rbind, Map(figures, names(designs), designs)), "figures.csv", row.names = FALSE, quote = FALSE)
