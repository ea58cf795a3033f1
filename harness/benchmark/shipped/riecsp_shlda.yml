# CSP on the Riemannian mean of each class.
name: rieCSP + shLDA
paradigms:
  - LeftRightImagery
  - MotorImagery
pipeline:
  - name: Covariances
    from: pyriemann.estimation
    parameters:
      estimator: oas
  - name: CSP
    from: pyriemann.spatialfilters
    parameters:
      nfilter: 6
      metric: riemann
  - name: LinearDiscriminantAnalysis
    from: sklearn.discriminant_analysis
    parameters:
      solver: lsqr
      shrinkage: auto
