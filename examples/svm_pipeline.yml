# What eegle_pipeline.jl computes, in pyRiemann and scikit-learn.
name: TS + SVM
pipeline:
  - name: Covariances
    from: pyriemann.estimation
  - name: TangentSpace
    from: pyriemann.tangentspace
  - name: SVC
    from: sklearn.svm
    parameters: {kernel: linear}
