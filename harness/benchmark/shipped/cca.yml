# The flicker whose sines and cosines correlate best with the trial. It learns nothing.
# MOABB's own benchmark goes by this name to hand it mne.Epochs.
name: SSVEP CCA
paradigms:
  - SSVEP
pipeline:
  - name: SSVEP_CCA
    from: moabb.pipelines.classification
    parameters:
      n_harmonics: 3
