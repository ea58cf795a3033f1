"""From what a reader found in its files to a `Session`: the same steps for every format."""

from harness.data.assemble.run import RecordedRun, split
from harness.data.assemble.trials import assemble

__all__ = ["RecordedRun", "assemble", "split"]
