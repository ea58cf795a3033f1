# The failures of PosDefManifold 0.5.3, which docs/conform-findings.md shows in a few lines each.
#   riemann-harness conform --engines eegle --known examples/known/posdefmanifold.yml
# It serves examples/posdefmanifold.jl@PROJECT too, which has fewer functions and no Diagonal matrices.
known:
- function: mean
  metric: riemann
  cases: ["*weighted via geometricMean of Diagonal"]
  reason: geometricMean of Diagonal matrices does not normalise its weights.
- function: geodesic
  metric: wasserstein
  cases: ["* via Diagonal"]
  reason: It raises on Diagonal matrices, except at its ends.

- function: mean
  metric: logdet
  cases: ["*scale 1e-12"]
  reason: Its tolerance is absolute.
- function: mean
  metric: wasserstein
  cases: ["far apart, scale 1e-12"]
  reason: Its tolerance is absolute.
- function: geodesic
  metric: logdet
  cases: ["*scale 1e-12"]
  reason: It is a weighted mean, whose tolerance is absolute.

- function: median
  cases: [size 1, equal, proportional, one matrix, one dominant weight, close,
          "one matrix, weighted", "two matrices, weighted", "two diagonal, weighted"]
  reason: Its steps keep their length as the distances shrink, so it does not settle on or near a matrix.

# Which of the milder cases fail depends on the machine's rounding.
- function: distance
  metric: logdet
  cases: ["*condition 1e*"]
  reason: It takes the determinant of the product of the two matrices.
- function: pairwise_distances
  metric: logdet
  cases: ["*condition 1e*"]
  reason: It takes the determinant of the product of the two matrices.
- function: pairwise_distances
  metric: wasserstein
  cases: [repeated matrices]
  reason: It takes the root of a square that rounding has made negative.
- function: distance
  metric: logchol
  cases: [size 1]
  reason: It raises on a 1×1 matrix, which has no entry under its diagonal.
- function: pairwise_distances
  metric: logchol
  cases: [size 1]
  reason: It raises on a 1×1 matrix, which has no entry under its diagonal.
