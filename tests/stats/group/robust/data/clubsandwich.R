# Writes clubsandwich.json: a small study, and clubSandwich's CR2 tests of it. Run `Rscript clubsandwich.R` here.
suppressMessages(library(clubSandwich))
set.seed(1)
n <- 30
group <- factor(rep(c("a", "b", "c"), c(6, 9, 15)))
age <- round(rexp(n), 2)
family <- sample(rep(1:16, c(6, 3, 3, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1)))
weights <- round(runif(n, 0.3, 3), 2)
y <- round(matrix(rnorm(3 * n), n) * c(2, 1, 1)[group] + (group == "b") + rnorm(16)[family], 3)
y[c(2, 11, 12, 29), 2] <- NA
y[c(1, 20), 3] <- NA
x <- model.matrix(~ group + age)
contrasts <- list(
  group = rbind(c(0, 1, 0, 0)), age = rbind(c(0, 0, 0, 1)), written = rbind(c(0, 0.5, -1, 0)),
  omnibus = diag(4)[2:3, ], everything = diag(4)[2:4, ]
)

numbers <- function(v) paste0("[", paste(ifelse(is.na(v), "null", sprintf("%.12g", v)), collapse = ", "), "]")
rows <- function(m) paste0("[", paste(apply(m, 1, numbers), collapse = ", "), "]")

one_test <- function(column, contrast, weighted, clustered) {
  keep <- !is.na(y[, column])
  w <- if (weighted) weights[keep] else rep(1, sum(keep))
  xs <- x[keep, ]
  ys <- y[keep, column]
  if (clustered) {
    # clubSandwich takes another matrix root for unequal weights in a cluster, so it gets the weighted rows.
    fit <- lm(I(sqrt(w) * ys) ~ 0 + I(sqrt(w) * xs))
    v <- vcovCR(fit, cluster = family[keep], type = "CR2")
  } else {
    fit <- lm(ys ~ 0 + xs, weights = w)
    v <- vcovCR(fit, cluster = seq_along(ys), type = "CR2", inverse_var = TRUE)
  }
  if (nrow(contrast) == 1) {
    t <- linear_contrast(fit, v, contrast, test = "Satterthwaite", p_values = TRUE)
    return(c(t$Est, t$SE^2, t$Est / t$SE, t$df, t$p_val))
  }
  f <- Wald_test(fit, contrast, v, test = "HTZ")
  c(NA, NA, f$Fstat, f$df_denom, f$p_val)
}

cases <- c()
for (name in names(contrasts)) for (weighted in c(FALSE, TRUE)) for (clustered in c(FALSE, TRUE)) {
  values <- sapply(1:3, one_test, contrasts[[name]], weighted, clustered)
  cases <- c(cases, sprintf(
    '{"contrast": %s, "weighted": %s, "clustered": %s, "values": %s}',
    rows(contrasts[[name]]), tolower(weighted), tolower(clustered), rows(values)
  ))
}
writeLines(c(
  sprintf('{"version": "%s",', packageVersion("clubSandwich")),
  '"fields": ["effect", "variance", "statistic", "df", "p"],',
  sprintf('"design": %s,\n"y": %s,', rows(x), rows(y)),
  sprintf('"weights": %s,\n"family": %s,', numbers(weights), numbers(family)),
  '"cases": [', paste(cases, collapse = ",\n"), "]}"
), "clubsandwich.json")
