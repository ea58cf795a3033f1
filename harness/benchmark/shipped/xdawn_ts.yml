# A linear SVM in the tangent space of Xdawn covariances.
name: XdawnCov + TS + optSVM
paradigms:
  - P300
pipeline:
  - name: XdawnCovariances
    from: pyriemann.estimation
    parameters:
      nfilter: 4
      estimator: oas
      xdawn_estimator: oas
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
