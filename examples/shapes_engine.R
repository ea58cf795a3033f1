# The R package shapes, which CRAN, Debian (r-cran-shapes) and conda-forge (r-shapes) all have:
#   python -m harness validate --engines "pyriemann,cmd:Rscript examples/shapes_engine.R"
options(rgl.useNULL = TRUE)
library(shapes)

# R sees C order as the axes reversed, so a stack of matrices is n x n x trials.
serve <- function(stage) switch(stage,
  describe = writeLines('{"stages": ["fit", "distances"], "language": "R"}', "result.json"),
  fit = output("means", sapply(0:max(input("labels")), simplify = "array", function(label)
    estcov(input("covariances")[, , input("labels") == label], method = "Riemannian")$mean)),
  distances = output("distances", apply(input("covariances"), 3, function(trial)
    apply(input("means"), 3, distcov, trial, method = "Riemannian"))))

input <- function(name) {
  file <- file(paste0(name, ".npy"), "rb")
  on.exit(close(file))
  header <- readChar(file, readBin(file, "integer", 5, size = 2)[5])
  shape <- as.integer(regmatches(header, gregexpr("\\d+(?=[,)])", header, perl = TRUE))[[1]])
  array(readBin(file, "double", prod(shape)), rev(shape))
}

output <- function(name, values) {
  shape <- paste(rev(dim(values)), collapse = ", ")
  header <- sprintf("{'descr': '<f8', 'fortran_order': False, 'shape': (%s)}\n", shape)
  start <- c(as.raw(0x93), charToRaw("NUMPY"), as.raw(c(1, 0, nchar(header), 0)))
  writeBin(c(start, charToRaw(header), writeBin(c(values), raw())), paste0(name, ".npy"))
}

folder <- commandArgs(TRUE)
requests <- file("stdin", "r")
while (length(folder)) {
  setwd(folder)
  serve(sub('.*"stage": "(\\w+)".*', "\\1", grep('"stage"', readLines("job.json"), value = TRUE)))
  file.create("done")
  folder <- readLines(requests, 1)
}
