# A linear SVM in the tangent space of ERP covariances.
name: ERPCov + TS + optSVM
paradigms:
  - P300
pipeline:
  - name: ERPCovariances
    from: pyriemann.estimation
    parameters:
      estimator: oas
      svd: 4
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
