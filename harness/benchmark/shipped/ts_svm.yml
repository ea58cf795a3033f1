# A linear SVM in the tangent space at the training mean.
name: TS + optSVM
paradigms:
  - LeftRightImagery
  - MotorImagery
pipeline:
  - name: Covariances
    from: pyriemann.estimation
    parameters:
      estimator: oas
  - name: TangentSpace
    from: pyriemann.tangentspace
    parameters:
      metric: riemann
  - name: SVC
    from: sklearn.svm
    parameters:
      kernel: linear
param_grid:
  svc__C: [0.01, 0.1, 1.0, 10.0, 100.0]
