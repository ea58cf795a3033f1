# The winning model of the NER 2015 BCI Challenge (Barachant, Cycon and Gouy-Pailler), with
# the leak. It reads the delay that the online correction adds in session 5, so it cannot run online.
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
  leak:
    coeff: 0.8

pipeline:
  - XdawnCovariances: {nfilter: 5}
  - ElectrodeSelect: {nfilters: 5, nelec: 23, metric: riemann}
  - TangentSpace: {metric: logeuclid, tsupdate: true}
  - Normalizer: {norm: l1}
  - AddMeta
  - ElasticNet: {alpha: 1.5e-4, l1_ratio: 0.5, normalize: true}
