"""Compare implementations of Riemannian EEG classifiers.

Names load on first use, so importing the package is instant and never starts Julia.
"""

from harness.lazy import lazy_exports
from harness.version import __version__ as __version__

__getattr__, __all__ = lazy_exports(
    __name__,
    {
        "errors": ["EngineError", "EngineUnavailableError", "HarnessError", "InputError"],
        "method": ["Method"],
        "benchmark.run": ["benchmark"],
        "conformance.run": ["assert_conforms", "conform"],
        "crval.conditioners": ["Recenter", "Tikhonov"],
        "crval.run": ["crval"],
        "crval.steps": ["cross_validate", "encode", "read"],
        "data.conversion": ["convert"],
        "data.session": ["Session"],
        "data.sources": ["ReadOptions"],
        "data.simulate": ["simulate_session"],
        "engines.classifier": ["EngineMDM"],
        "engines.survey": ["list_engines"],
        "erp.run": ["erp_cv", "erp_predict"],
        "geometry.estimator": ["FastMDM"],
        "report.benchmark.results": ["BenchmarkResults", "read_benchmark"],
        "report.conformance.results": ["Conformance", "read_conformance"],
        "report.results": ["Results", "read_results"],
        "report.write": ["write_report"],
        "validation.one_session": ["crval_engines"],
        "validation.run": ["dry_run", "validate"],
        "validation.testing": ["assert_equivalent"],
    },
)
