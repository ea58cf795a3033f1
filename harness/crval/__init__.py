"""Cross-validation of one session, with conditioners and augmented covariances."""
