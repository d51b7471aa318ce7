"""One finite band of 1,000 MIZEX-84 floes at 80% concentration, in 6 s waves: its energies and its cost."""

import argparse
import resource
import sys
import time

import bandmodule as bm


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="100 floes")
    floes = 100 if parser.parse_args().quick else 1000
    start = time.perf_counter()
    solution = bm.mizex_band(floes=floes).solve(6.0)
    reflected, transmitted = solution.energies()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print(solution)
    print(f"E^R = {reflected:.6f}, E^T = {transmitted:.6f}, sum = {reflected + transmitted:.6f}")
    print(f"{time.perf_counter() - start:.0f} s, {time.process_time():.0f} s of processor, {peak:.2f} GiB")


if __name__ == "__main__":
    main()
