# The nearest class mean of each trial's covariance with the class averages, all through Xdawn.
name: XdawnCov + MDM
paradigms:
  - P300
pipeline:
  - name: XdawnCovariances
    from: pyriemann.estimation
    parameters:
      nfilter: 4
      estimator: oas
      xdawn_estimator: oas
  - name: MDM
    from: pyriemann.classification
    parameters:
      metric: riemann
