"""Cross-validation of one session, with conditioners and augmented covariances."""

from harness.lazy import callable_package

callable_package(__name__, "run", "crval")
