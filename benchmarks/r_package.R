# Times bipartiteGibbs alone and writes each chain's link probabilities. Called by r_package.py.
arguments <- commandArgs(trailingOnly = TRUE)
source(arguments[1])
folder <- arguments[2]
a <- read.csv(file.path(folder, "a.csv"))
b <- read.csv(file.path(folder, "b.csv"))
compared <- compare(a, b)
for (seed in seq_len(as.integer(arguments[3]))) {
  seconds <- system.time(chain <- BRL::bipartiteGibbs(compared, nIter = 1000, seed = seed))[["elapsed"]]
  shares <- apply(chain$Z[, -(1:100)], 1, tabulate, nbins = nrow(b)) / 900
  writeBin(c(seconds, shares), file.path(folder, paste0(seed, ".bin")))
}
