"""What looking for copies adds to reading a study.

python benchmarks/copies.py [--sessions 1000] [--channels 16]

It writes simulated sessions as NY files, the quickest format to read, and one of them twice. It
prints the time to read them all, the time to read and compare them, and their ratio.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import harness
from harness.data.copies import Copies, fingerprint_of
from harness.data.ny import write_ny
from harness.data.sources import discover


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sessions", type=int, default=1000)
    parser.add_argument("--channels", type=int, default=16)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in range(args.sessions):
            session = harness.simulate_session(channels=args.channels, seed=seed, subject=str(seed))
            written = write_ny(session, folder / f"subject_{seed}")
        for file in written:
            shutil.copy(file, file.with_stem("copy"))

        copies = Copies(lambda source: fingerprint_of(source.load()))
        reading = comparing = 0.0
        for source in discover(folder):
            start = time.perf_counter()
            session = source.load()
            loaded = time.perf_counter()
            copies.add(source, fingerprint_of(session))
            reading += loaded - start
            comparing += time.perf_counter() - loaded
    print(f"{args.sessions + 1} sessions; copies found: {len(copies.left_out)} of 1")
    print(f"Reading {reading:.2f} s; with the search {reading + comparing:.2f} s")
    print(f"Ratio: {(reading + comparing) / reading:.2f}")


if __name__ == "__main__":
    main()
