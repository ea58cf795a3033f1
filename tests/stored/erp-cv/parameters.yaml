imports:
  sklearn.linear_model:
    - ElasticNet
  sklearn.preprocessing:
    - Normalizer
  sklearn.decomposition:
    - PCA
  sklearn.cross_validation:
    - KFold
  classif:
    - XdawnCovariances
    - ElectrodeSelect
    - TangentSpace
    - AddMeta

CrossVal:
  cores: 1
  folds: 4
  repetitions: 1
  path: ../results/crossval.csv
  comments: "=five filters"

Submission:
  path: /no/such/folder/mine.csv
  cores: 1

MetaPipeline:
  bagging:
    bag_size: 0.51
    models: 3

pipeline:
  - XdawnCovariances:
      nfilter: 2
      subelec: range(0,56,1)
  - ElectrodeSelect:
      nfilters: 2
      nelec: 4
      metric: "'riemann'"
  - TangentSpace:
      metric: "'logeuclid'"
      tsupdate: False
  - Normalizer:
      norm: "'l1'"
  - AddMeta:
  - ElasticNet:
      alpha: 2e-4
      l1_ratio: 0.5
      normalize: True
