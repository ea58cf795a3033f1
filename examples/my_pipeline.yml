name: Log-Euclidean MDM
paradigms: [LeftRightImagery]
pipeline:
  - name: Covariances
    from: pyriemann.estimation
    parameters: {estimator: oas}
  - name: MDM
    from: pyriemann.classification
    parameters: {metric: logeuclid}
