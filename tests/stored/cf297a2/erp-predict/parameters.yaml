# The winning model of the NER 2015 BCI Challenge (Barachant, Cycon and Gouy-Pailler), without
# the leak.
imports:
  classif: [XdawnCovariances, ElectrodeSelect, TangentSpace, AddMeta]
  sklearn.preprocessing: [Normalizer]
  sklearn.linear_model: [ElasticNet]

CrossVal:
  folds: 4
  repetitions: 10
  models: 150
  cores: 4

Submission:
  cores: 4

MetaPipeline:
  bagging:
    bag_size: 0.51
    models: 500

pipeline:
  - XdawnCovariances: {nfilter: 5}
  - ElectrodeSelect: {nfilters: 5, nelec: 35, metric: riemann}
  - TangentSpace: {metric: logeuclid, tsupdate: false}
  - Normalizer: {norm: l1}
  - AddMeta
  - ElasticNet: {alpha: 2.0e-4, l1_ratio: 0.5, normalize: true}
