# Minimum distance to the Riemannian class means.
name: MDM
paradigms:
  - LeftRightImagery
  - MotorImagery
pipeline:
  - name: Covariances
    from: pyriemann.estimation
    parameters:
      estimator: oas
  - name: MDM
    from: pyriemann.classification
    parameters:
      metric: riemann
