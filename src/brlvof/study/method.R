# The R side of the method contract (docs/methods.md). A method's script calls source(Sys.getenv("BRLVOF_R")).
# It needs only base R, and jsonlite if the method reads task$fields, task$linkage, task$repeats or task$estimands.

run_method <- local({
  read_csv <- function(path, text = character(), ...) {
    classes <- if (length(text)) setNames(rep("character", length(text)), text) else NA
    suppressWarnings(read.csv(path, colClasses = classes, na.strings = "", check.names = FALSE, encoding = "UTF-8", ...))
  }
  write_csv <- function(table, path) write.csv(table, path, row.names = FALSE, na = "")
  from_json <- function(text) jsonlite::fromJSON(text, simplifyVector = FALSE)
  or_else <- function(value, otherwise) if (is.null(value)) otherwise else value

  as_param <- function(text) {
    if (grepl("^[[{]", text)) return(jsonlite::fromJSON(text))
    if (grepl("^-?(0|[1-9][0-9]*)([.][0-9]+)?([eE][-+]?[0-9]+)?$", text)) return(as.numeric(text))
    if (text == "null") NULL else if (text %in% c("true", "false")) text == "true" else text
  }

  fields_of <- function(linkage) {
    parts <- unlist(lapply(linkage$compare, function(field) or_else(field$fields, list(field))), recursive = FALSE)
    pairs <- unlist(lapply(c(parts, linkage$block), function(part) c(list(part$column), part$then)), recursive = FALSE)
    unique(data.frame(a = vapply(pairs, `[[`, "", "a"), b = vapply(pairs, `[[`, "", "b")))
  }

  read_after <- function(folder, configuration) {
    fits <- read_csv(file.path(folder, "fits.csv"), c("configuration", "file", "probabilities", "error"))
    fit <- fits[fits$configuration == configuration, ]
    if (!is.na(fit$error)) stop("The method that it runs after failed: ", fit$error)
    estimates <- read_csv(file.path(folder, "estimates.csv"), c("configuration", "estimand"))
    after <- list(estimates = estimates[estimates$configuration == configuration, -1])
    if (is.na(fit$file)) return(after)
    drawn <- read_csv(file.path(folder, fit$file))
    likely <- drawn$last_draw - drawn$draw + 1
    likely <- ave(likely, paste(drawn$a, drawn$b), FUN = sum) > fit$draws / 2
    draw <- function(k) drawn[drawn$draw <= k & k <= drawn$last_draw, c("a", "b")]
    probabilities <- read_csv(file.path(folder, fit$probabilities))
    c(after, list(links = unique(drawn[likely, c("a", "b")]), probabilities = probabilities, draws = fit$draws, draw = draw))
  }

  # An environment, so that the parts that need jsonlite are read only if the method asks for them.
  make_task <- function(row, data, keys_only, seed, params, options) {
    file <- function(side) {
      text <- strsplit(row[[paste0("text_", side)]], "|", fixed = TRUE)[[1]]
      read_csv(file.path(data, row[[paste0(if (keys_only) "keys_file_" else "file_", side)]]), text[!is.na(text)])
    }
    task <- list2env(list(configuration = row$configuration, a = file("a"), b = file("b"), seed = seed, params = params))
    delayedAssign("setup", from_json(file.path(data, row$setup)))
    delayedAssign("methods_keys", from_json(or_else(options$linkage, "{}")))
    delayedAssign("linkage", c(methods_keys, setup$linkage[setdiff(names(setup$linkage), names(methods_keys))]), assign.env = task)
    delayedAssign("fields", fields_of(task$linkage), assign.env = task)
    delayedAssign("repeats", Find(function(side) isTRUE(task$linkage[[side]]$repeats), c("a", "b")), assign.env = task)
    declared <- options$estimands
    delayedAssign("estimands", if (is.null(declared)) setup$estimands else from_json(declared), assign.env = task)
    if (!is.null(options$after)) task$after <- read_after(options$after, row$configuration)
    task
  }

  estimate_rows <- function(estimates) {
    rows <- lapply(names(estimates), function(name) {
      given <- as.numeric(estimates[[name]])
      if (!length(given) %in% 1:4) stop("give the estimate of ", name, " as c(estimate, std_error)")
      values <- if (length(given) == 4) append(given, NA, 2) else c(given, rep(NA, 5 - length(given)))
      data.frame(estimand = name, t(setNames(values, c("estimate", "std_error", "df", "lower", "upper"))))
    })
    do.call(rbind, rows)
  }

  write_returned <- function(returned, warnings, out, name) {
    if (is.data.frame(returned)) returned <- list(links = returned)
    if (!is.list(returned) || !any(c("links", "probabilities", "estimates") %in% names(returned))) {
      stop("fit must return a list with links, probabilities or estimates")
    }
    written <- list(estimates = estimate_rows(returned[["estimates"]]), draws = returned[["draws"]])
    for (part in intersect(c("links", "probabilities"), names(returned))) {
      written[[part]] <- paste0(name, ".", part, ".csv")
      write_csv(returned[[part]], file.path(out, written[[part]]))
    }
    for (part in c("converged", "ess")) written[[part]] <- paste(returned[[part]], collapse = " ")  # scoring checks them
    unknown <- setdiff(names(returned), c("links", "draws", "probabilities", "estimates", "converged", "ess"))
    not_understood <- sprintf("Scoring does not understand '%s' from fit, and ignored it.", unknown)
    written$warning <- paste(c(not_understood, warnings), collapse = "\n")
    written
  }

  # Of R and every package that is loaded, apart from those that come with R.
  loaded_versions <- function() {
    packages <- sort(loadedNamespaces())
    versions <- vapply(packages, function(name) as.character(getNamespaceVersion(name)), "")
    is_part_of_r <- versions == as.character(getRversion()) & file.exists(file.path(.Library, packages))
    paste(c(paste("R", getRversion()), paste(packages, versions)[!is_part_of_r]), collapse = "; ")
  }

  # Only Linux can bring a process's high-water mark down to what is resident now.
  reset_peak <- function() {
    gc()
    tryCatch({ cat("5", file = "/proc/self/clear_refs"); TRUE }, warning = function(w) FALSE, error = function(e) FALSE)
  }
  peak_mb <- function() {
    line <- grep("^VmHWM:", readLines("/proc/self/status"), value = TRUE)
    round(as.numeric(gsub("[^0-9]", "", line)) * 1024 / 1e6)
  }
  seconds_of_children <- function() sum(proc.time()[c("user.child", "sys.child")], na.rm = TRUE)

  is_about_code <- function(warning) {
    inherits(warning, c("deprecatedWarning", "lifecycle_warning_deprecated")) ||
      grepl("(is|are|was|been) deprecated|built under R version", conditionMessage(warning))
  }

  # R can stop a fit at its time limit only between steps of R's own, or where compiled code checks for interrupts.
  timed <- function(fit, task, limit) {
    force(task)
    warnings <- character()
    note <- function(warning) {
      text <- gsub("[[:space:]]+", " ", trimws(conditionMessage(warning)))
      if (length(warnings) < 20 && !is_about_code(warning)) warnings <<- union(warnings, text)
    }
    has_peak <- reset_peak()
    of_children <- seconds_of_children()
    set.seed(task$seed)
    started <- Sys.time()
    setTimeLimit(elapsed = limit)
    on.exit(setTimeLimit())
    returned <- withCallingHandlers(fit(task), warning = note)
    seconds <- as.numeric(Sys.time() - started, units = "secs")
    if (seconds > limit) stop("reached elapsed time limit")
    # The memory of child processes cannot be seen from here, so a fit that leaves much to them has no peak.
    has_peak <- has_peak && seconds_of_children() - of_children <= max(0.05, 0.1 * seconds)
    list(returned = returned, warnings = warnings, seconds = seconds, peak_mb = if (has_peak) peak_mb() else NA)
  }

  function(fit, keys_only = FALSE, warm_up = NULL) {
    arguments <- commandArgs(trailingOnly = TRUE)
    data <- arguments[1]
    out <- arguments[2]
    given <- setNames(as.list(sub("^[^=]*=", "", arguments[-(1:2)])), sub("=.*", "", arguments[-(1:2)]))
    is_option <- startsWith(as.character(names(given)), "brlvof.")
    options <- setNames(given[is_option], substring(names(given)[is_option], 8))
    params <- lapply(given[!is_option], as_param)
    own_keys <- setdiff(if (!is.null(options$linkage)) names(from_json(options$linkage)), c("models", "priors", "losses"))
    keys_only <- keys_only && !length(own_keys)
    shares_fits <- keys_only && is.null(options$after)
    replaying <- !is.null(options$replay)
    is_warm <- replaying || !is.null(warm_up)
    if (!is.null(warm_up)) warm_up()
    if (replaying) base::options(error = function() { traceback(2); quit(status = 1) })

    dir.create(out, recursive = TRUE)
    rows <- read_csv(file.path(data, "configurations.csv"), c("configuration", "text_a", "text_b"))
    fitted <- fits <- estimates <- list()
    for (k in seq_len(nrow(rows))) {
      row <- rows[k, ]
      shared <- if (shares_fits) row$keys else row$configuration
      seed <- if (shares_fits) row$keys_seed else row$seed
      once <- function() {
        task <- make_task(row, data, keys_only, seed, params, options)
        run <- timed(fit, task, as.numeric(or_else(options$time_limit, Inf)))
        written <- write_returned(run$returned, run$warnings, out, row$configuration)
        c(written, run[c("seconds", "peak_mb")], versions = loaded_versions())
      }
      failure <- function(error) {
        message(row$configuration, " failed with seed ", seed, ": ", conditionMessage(error))
        list(error = paste("Error:", conditionMessage(error)))
      }
      if (is.null(fitted[[shared]])) {
        written <- if (replaying) once() else tryCatch(once(), error = failure)
        if (!is_warm && is.null(written$error)) {  # the first fit's time includes loading and compiling
          is_warm <- TRUE
          if (written$seconds < 20) written <- tryCatch(once(), error = failure)
        }
        fitted[[shared]] <- written
      }
      written <- fitted[[shared]]
      parts <- c("probabilities", "draws", "seconds", "error", "warning", "versions", "converged", "ess", "peak_mb")
      cells <- lapply(c(file = "links", setNames(parts, parts)), function(part) or_else(written[[part]], NA))
      fits[[k]] <- data.frame(configuration = row$configuration, seed = seed, cells)
      if (!is.null(written$estimates)) estimates[[k]] <- cbind(configuration = row$configuration, written$estimates)
    }
    if (length(estimates)) write_csv(do.call(rbind, estimates), file.path(out, "estimates.csv"))
    write_csv(do.call(rbind, fits), file.path(out, "fits.csv"))
  }
})
