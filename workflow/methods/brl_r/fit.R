# Sadinle's R package BRL, and the example of a method in another language. It needs only base R besides.

arguments <- commandArgs(trailingOnly = TRUE)
data <- arguments[1]
out <- arguments[2]
given <- arguments[-(1:2)]
params <- setNames(as.list(sub("^[^=]*=", "", given)), sub("=.*", "", given))
iterations <- as.integer(params$iterations)
kept <- (as.integer(params$burn_in) + 1):iterations

# The package has no comparator for nested agreement. Numbers on which the first part to differ
# decides the size of the difference give the same levels through its numeric comparator.
as_number <- function(parts) parts[[1]] * 1e6 + parts[[2]] * 1e3 + parts[[3]]
fields <- function(file) {
  data.frame(
    gender = file$gender,
    zip = as_number(list(file$zip %/% 100, file$zip %/% 10 %% 10, file$zip %% 10)),
    dob = as_number(file[c("year", "month", "day")])
  )
}

fit <- function(a, b, seed) {
  if (nrow(a) > nrow(b)) stop("the package needs file B to be the larger")
  if ("block" %in% names(a)) stop("the package has no blocking")
  compared <- suppressWarnings(BRL::compareRecords(
    fields(b), fields(a), flds = c(1, 2, 3), types = c("bi", "nu", "nu"), breaks = c(0, 500, 5e5)
  ))
  partner <- BRL::bipartiteGibbs(compared, nIter = iterations, seed = seed)$Z[, kept]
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
