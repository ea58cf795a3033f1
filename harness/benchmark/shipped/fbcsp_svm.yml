# CSP in each band, then the ten most informative features.
name: FBCSP + optSVM
paradigms:
  - FilterBankLeftRightImagery
  - FilterBankMotorImagery
pipeline:
  - name: FilterBankCovariances
    from: harness.benchmark.steps
    parameters:
      estimator: oas
  - name: FilterBankCSP
    from: harness.benchmark.steps
    parameters:
      nfilter: 4
  - name: MutualInformationSelector
    from: harness.benchmark.steps
    parameters:
      k: 10
  - name: SVC
    from: sklearn.svm
    parameters:
      kernel: linear
param_grid:
  svc__C: [0.01, 0.1, 1.0, 10.0, 100.0]
