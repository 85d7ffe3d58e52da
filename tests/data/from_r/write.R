# Wrote the files beside it, from choice.csv and panel.csv: the tables of ../sample_tables.py.
for (name in c("choice", "panel")) {
  d <- read.csv(paste0(name, ".csv"), stringsAsFactors = TRUE)
  saveRDS(d, paste0(name, ".rds"))

  odd <- d
  odd$label <- iconv(as.character(d$label), "UTF-8", "latin1")
  odd$amount <- scale(d$amount, FALSE, FALSE)
  odd$pair <- cbind(d$y, 2)
  odd$items <- as.list(d$y)
  odd$day <- as.Date("2020-01-01") + d$id
  odd$flag <- c(NA, TRUE)
  odd$idx <- data.frame(id = d$id)
  odd$id <- NULL
  class(odd) <- c("tbl_df", "tbl", "data.frame")
  saveRDS(odd, paste0(name, "_odd.rds"), compress = "xz")

  run <- function() file.create("ran")
  fit <- lm(y ~ amount, d)
  other <- data.frame(a = 1)
  save(run, fit, other, d, file = paste0(name, ".rda"), compress = "bzip2")
}
