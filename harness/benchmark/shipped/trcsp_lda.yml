# Tikhonov-regularised CSP, three filters for each class; alpha is in squared microvolts.
name: TRCSP + LDA
paradigms:
  - LeftRightImagery
  - MotorImagery
pipeline:
  - name: Covariances
    from: pyriemann.estimation
    parameters:
      estimator: scm
  - name: TRCSP
    from: moabb.pipelines.csp
    parameters:
      nfilter: 6
      alpha: 1
  - name: LinearDiscriminantAnalysis
    from: sklearn.discriminant_analysis
    parameters:
      solver: svd
