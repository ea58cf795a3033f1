# The nearest class mean of the covariance of all narrow bands, stacked as channels.
name: FBCov + MDM
paradigms:
  - FilterBankSSVEP
pipeline:
  - name: ExtendedSSVEPSignal
    from: moabb.pipelines.features
  - name: Covariances
    from: pyriemann.estimation
    parameters:
      estimator: oas
  - name: MDM
    from: pyriemann.classification
    parameters:
      metric: riemann
