# The nearest class mean of each trial's covariance with 4 components of each class average.
name: ERPCov + MDM
paradigms:
  - P300
pipeline:
  - name: ERPCovariances
    from: pyriemann.estimation
    parameters:
      estimator: oas
      svd: 4
  - name: MDM
    from: pyriemann.classification
    parameters:
      metric: riemann
