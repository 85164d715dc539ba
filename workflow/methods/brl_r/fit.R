# Sadinle's R package BRL, and the example of a method in another language. It needs only base R besides.

arguments <- commandArgs(trailingOnly = TRUE)
data <- arguments[1]
out <- arguments[2]
given <- arguments[-(1:2)]
params <- setNames(as.list(sub("^[^=]*=", "", given)), sub("=.*", "", given))
iterations <- as.integer(params$iterations)
kept <- (as.integer(params$burn_in) + 1):iterations

this_file <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(gsub("~+~", " ", this_file, fixed = TRUE)), "compare.R"))  # R writes a space as ~+~

fit <- function(a, b, seed) {
  if (nrow(a) > nrow(b)) stop("the package needs file B to be the larger")
  if ("block" %in% names(a)) stop("the package has no blocking")
  partner <- BRL::bipartiteGibbs(compare(a, b), nIter = iterations, seed = seed)$Z[, kept]
  linked <- which(partner <= nrow(b), arr.ind = TRUE)
  data.frame(a = a$record[linked[, 1]], b = b$record[partner[linked]], draw = linked[, 2])
}

dir.create(out, recursive = TRUE)
tasks <- read.csv(file.path(data, "configurations.csv"))
fits <- tasks[!duplicated(tasks$keys), ]  # the method reads only the linking variables
fits[c("file", "draws", "seed", "seconds", "error")] <- list(paste0(fits$keys, ".csv"), length(kept), fits$keys_seed, NA, NA)
for (k in seq_len(nrow(fits))) {
  a <- read.csv(file.path(data, fits$file_a[k]))
  b <- read.csv(file.path(data, fits$file_b[k]))
  fits$seconds[k] <- system.time(links <- tryCatch(fit(a, b, fits$seed[k]), error = identity))[["elapsed"]]
  if (inherits(links, "error")) {
    fits$error[k] <- conditionMessage(links)
  } else {
    write.csv(links, file.path(out, fits$file[k]), row.names = FALSE)
  }
}
listed <- fits[match(tasks$keys, fits$keys), c("file", "draws", "seed", "seconds", "error")]
write.csv(cbind(tasks["configuration"], listed), file.path(out, "fits.csv"), row.names = FALSE)
