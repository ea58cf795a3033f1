# The log variance of each channel.
name: AM + optSVM
paradigms:
  - LeftRightImagery
  - MotorImagery
pipeline:
  - name: LogVariance
    from: moabb.pipelines.features
  - name: SVC
    from: sklearn.svm
    parameters:
      kernel: linear
param_grid:
  svc__C: [0.01, 0.1, 1.0, 10.0, 100.0]
