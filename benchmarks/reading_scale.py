"""Time and peak memory of reading generated sparse MPS files, each in a process of its own.

python -m benchmarks.reading_scale FOLDER [NONZEROS...]
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np

PER_COLUMN = 10
MEASURE = """
import resource, sys, time
from solver.formats.instance import read
start = time.perf_counter()
read(sys.argv[1])
print(f"{time.perf_counter() - start:.3f} s   {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")
"""


def generate(path: Path, nonzeros: int) -> None:
    columns = nonzeros // PER_COLUMN
    band = columns // 2 // PER_COLUMN
    generator = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("NAME sparse\nROWS\n N cost\n")
        file.writelines(f" L r{i}\n" for i in range(band * PER_COLUMN))
        file.write("COLUMNS\n")
        for j in range(columns):
            rows, values = generator.integers([[0], [1]], [[band], [9999]], (2, PER_COLUMN)).tolist()
            file.writelines(f" x{j} r{k * band + rows[k]} {values[k] / 100}\n" for k in range(PER_COLUMN))
        file.write("QUADOBJ\n")
        file.writelines(f" x{j} x{j + 1} -1\n" for j in range(columns - 1))
        file.write("ENDATA\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="where the files are generated, and reused if they exist")
    parser.add_argument("nonzeros", type=int, nargs="*", default=[10**5, 10**6, 10**7])
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for nonzeros in arguments.nonzeros:
        path = arguments.folder / f"sparse_{nonzeros}.mps"
        if not path.exists():
            generate(path, nonzeros)
        print(f"{nonzeros:>12,} nonzeros   ", end="", flush=True)
        subprocess.run([sys.executable, "-c", MEASURE, str(path)], check=True)


if __name__ == "__main__":
    main()
