"""Time the simulate step of the study that harness.prepare has set up. Prints one line of JSON."""

import argparse
import json
import statistics
import time

from elastoscope.steps.ranks import LEADER
from elastoscope.steps.simulation import simulate_step
from elastoscope.storage.layout import key_of
from harness import LAYOUT


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repeats", type=int, help="runs after the first, which belongs to the start-up")
    seconds = []
    for _ in range(1 + parser.parse_args().repeats):
        started = time.perf_counter()
        simulate_step(LAYOUT.root, key_of("e"), "damaged", 0)
        seconds.append(time.perf_counter() - started)
    if LEADER:
        print(json.dumps({"seconds": statistics.median(seconds[1:])}))


if __name__ == "__main__":
    main()
