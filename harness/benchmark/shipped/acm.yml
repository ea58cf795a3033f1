# MDM on augmented covariances. At 128 Hz, 3 samples are a quarter period of the mu rhythm.
name: ACM
paradigms:
  - LeftRightImagery
  - MotorImagery
pipeline:
  - name: AugmentedDataset
    from: moabb.pipelines.features
    parameters:
      order: 3
      lag: 3
  - name: Covariances
    from: pyriemann.estimation
    parameters:
      estimator: oas
  - name: FastMDM
    from: harness
    parameters:
      metric: riemann
