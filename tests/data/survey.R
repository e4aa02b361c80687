# Writes survey.json: the figures of R's survey package 4.1 for one stratified sample of MU284.
# Arguments: the files that `unequal draw` and `unequal joint` write, and the output.
suppressMessages(library(survey))
files <- commandArgs(trailingOnly = TRUE)
s <- read.csv(files[1])
d <- svydesign(~1, fpc = ~inclusion_probability, data = s, variance = "HT",
               pps = ppsmat(as.matrix(read.csv(files[2])), tolerance = 0))
yg <- svydesign(~1, fpc = ~inclusion_probability, data = s, variance = "YG",
                pps = ppsmat(as.matrix(read.csv(files[2])), tolerance = 0))
wr <- svydesign(~1, strata = ~REG, probs = ~inclusion_probability, data = s)
pair <- function(e) as.numeric(c(coef(e), SE(e)))
inside <- subset(wr, SS82 > 22)
# Keeps one unit of region 7, to try the policies for a stratum with one unit.
one <- svydesign(~1, strata = ~REG, probs = ~inclusion_probability, data = s[s$REG != 7 | !duplicated(s$REG), ])
lonely <- function(policy) { options(survey.lonely.psu = policy); pair(svytotal(~RMT85, one)) }
figures <- list(
  units = s$LABEL - 1,
  total_ht = pair(svytotal(~ME84, d)), total_syg = pair(svytotal(~ME84, yg)),
  mean_syg = pair(svymean(~RMT85, yg)), ratio_syg = pair(svyratio(~RMT85, ~P85, yg)),
  domain_total = pair(svytotal(~RMT85, inside)), domain_mean = pair(svymean(~RMT85, inside)),
  cdf_at_200 = pair(svymean(~as.numeric(RMT85 <= 200), wr)),
  deff = c(deff(svytotal(~RMT85, wr, deff = TRUE)), deff(svymean(~RMT85, inside, deff = TRUE))),
  median = as.numeric(svyquantile(~RMT85, wr, 0.5, qrule = "math")[[1]]),
  df = degf(wr), certainty = lonely("certainty"), average = lonely("average"))
lines <- sprintf('"%s": [%s]', names(figures), sapply(figures, function(v) toString(sprintf("%.15g", v))))
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), files[3])
