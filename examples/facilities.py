"""Write a random facility location problem with congestion as an MPS file.

Binary open_i pays for site i, and serve_i_j is the share of customer j's demand that it serves. Delivery costs grow
with the square of a share, and a quadratic row keeps apart the sites that are open.
"""

from __future__ import annotations

import argparse
import math
import random
from collections.abc import Iterator
from itertools import combinations, product
from pathlib import Path

NEARBY = 0.25  # sites closer than this, on the unit square, count as a crowded pair
CROWDED_PAIRS = 2


def mps_lines(site_count: int, customer_count: int, seed: int) -> Iterator[str]:
    draw = random.Random(seed)
    sites, customers = range(site_count), range(customer_count)
    site_at, customer_at = ([(draw.random(), draw.random()) for _ in group] for group in (sites, customers))
    routes = list(product(sites, customers))

    yield from ("NAME facilities", "ROWS", " N cost", " L crowding")
    yield from (f" E demand_{j}" for j in customers)
    yield from (f" L link_{i}_{j}" for i, j in routes)
    yield from ("COLUMNS", " MARKER 'MARKER' 'INTORG'")
    for i in sites:
        yield f" open_{i} cost {draw.randint(20, 100)}"
        yield from (f" open_{i} link_{i}_{j} -1" for j in customers)
    yield " MARKER 'MARKER' 'INTEND'"
    yield from (f" serve_{i}_{j} demand_{j} 1 link_{i}_{j} 1" for i, j in routes)
    yield from ("RHS", f" rhs crowding {CROWDED_PAIRS}")
    yield from (f" rhs demand_{j} 1" for j in customers)
    yield "BOUNDS"
    yield from (f" BV bound open_{i}" for i in sites)
    yield "QUADOBJ"
    yield from (
        f" serve_{i}_{j} serve_{i}_{j} {1 + 100 * math.dist(site_at[i], customer_at[j]):.3f}" for i, j in routes
    )
    yield "QCMATRIX crowding"
    for i, k in combinations(sites, 2):
        if math.dist(site_at[i], site_at[k]) < NEARBY:
            yield from (f" open_{i} open_{k} 0.5", f" open_{k} open_{i} 0.5")
    yield "ENDATA"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the MPS file to write")
    parser.add_argument("--sites", type=int, default=20)
    parser.add_argument("--customers", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    lines = mps_lines(arguments.sites, arguments.customers, arguments.seed)
    arguments.file.write_text("".join(f"{line}\n" for line in lines), encoding="ascii")


if __name__ == "__main__":
    main()
