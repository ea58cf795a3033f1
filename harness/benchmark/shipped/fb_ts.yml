# A linear SVM in the tangent space of filter-bank covariances.
name: FBCov + TS + optSVM
paradigms:
  - FilterBankSSVEP
pipeline:
  - name: ExtendedSSVEPSignal
    from: moabb.pipelines.features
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
