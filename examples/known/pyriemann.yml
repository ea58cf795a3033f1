# The failures of pyRiemann 0.12, which docs/conform-findings.md shows in a few lines each.
#   riemann-harness conform --engines pyriemann --known examples/known/pyriemann.yml
known:
- function: mean_covariance
  metric: euclid
  reason: It is deprecated, and ignores its metric.
- function: mean_covariance
  metric: riemann
  cases: ["*weight*"]
  reason: It is deprecated, and ignores its weights.

- function: mean
  metric: alm
  cases: ["two matrices, weighted", "two diagonal, weighted", "three that commute, weighted"]
  reason: It misuses its weights.
- function: mean
  metric: bmp
  cases: ["two matrices, weighted", "two diagonal, weighted", "three that commute, weighted"]
  reason: It misuses its weights.
- function: mean
  metric: cheap
  cases: ["two matrices, weighted", "two diagonal, weighted", "three that commute, weighted"]
  reason: It misuses the weights of two matrices, and ignores those of three.
- function: mean
  metric: cheap
  cases: [three of one mixing]
  reason: It takes the logarithm of a product that is not symmetric.

- function: mean
  metric: logdet
  cases: ["*scale 1e-12"]
  reason: Its tolerance is absolute.
- function: mean
  metric: wasserstein
  cases: ["*, scale 1e-12"]
  reason: Its tolerance is absolute.
- function: mean
  metric: thompson
  cases: ["*scale 1e-12"]
  reason: Its tolerance is absolute.
- function: mean
  metric: thompson
  cases: [many matrices]
  reason: It reads one matrix in each step, and its documented default is 50 steps.

- function: exp_map
  metric: logeuclid
  cases: ["*scale 1e-12"]
  reason: ddlogm takes eigenvalues within 1e-12 of each other as equal.
- function: transport
  metric: logeuclid
  cases: ["*scale 1e-12"]
  reason: ddlogm takes eigenvalues within 1e-12 of each other as equal.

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
  metric: logchol
  cases: [size 1, size 1 via X and Y]
  reason: A 1×1 matrix has no entry under its diagonal, and scikit-learn refuses an empty table.
