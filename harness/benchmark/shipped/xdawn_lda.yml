# Shrunk LDA on the samples of the Xdawn-filtered trial.
name: Xdawn + shLDA
paradigms:
  - P300
pipeline:
  - name: Xdawn
    from: pyriemann.spatialfilters
    parameters:
      nfilter: 2
      estimator: oas
  - name: Vectorizer
    from: mne.decoding
  - name: LinearDiscriminantAnalysis
    from: sklearn.discriminant_analysis
    parameters:
      solver: lsqr
      shrinkage: auto
