"""`python -m harness`, which must run the same code as `riemann-harness`."""

import os
import sys

# Python puts the current folder first on the path for `-m`, and not for the command. A module
# there would take the place of an installed library, in this process and in the engines' workers.
if not sys.flags.safe_path and sys.path[0] == os.getcwd():  # noqa: PTH109
    current_folder = sys.path.pop(0)
    # Run from a clone, the workers may have no other way to find this package.
    if __file__ == os.path.join(current_folder, "harness", "__main__.py"):  # noqa: PTH118
        sys.path.append(current_folder)

from harness.cli.main import main

sys.exit(main())
