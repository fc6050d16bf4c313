"""Run 2,000 iterations, then show that the workflow's overhead does not grow when each has jobs of its own."""

import argparse
import shutil
from pathlib import Path

import numpy as np

from elastoscope.storage.atomic import read_json
from harness import DISC, LAYOUT, ROOT, measure, paper, plate, prepare, scratch_folder

# Jobs start `python -m elastoscope`, which finds this file first. It hands in the iterates that are already computed.
STAND_IN = """import os, sys
words = sys.argv
run, n = words[words.index("--run") + 1], int(words[words.index("--iteration") + 1])
if "update" in words:
    os.rename(f"computed/{n:06d}.h5", f"ITERATES/{n:06d}.h5")
open(f"JOBS/{run}.{n}." + ("updated" if "update" in words else "all.h5"), "w").close()
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=2000)
    count = parser.parse_args().iterations
    method = {"algorithm": "landweber", "max_iterations": count}
    study = paper(structure=plate(6), methods={"m": method}, experiments=DISC)
    with scratch_folder():
        result = LAYOUT.run("e", "m") / "result.h5"
        usage = prepare(study | {"iterations_per_job": 500}, result)
        print(f"{read_json(result.with_name('summary.json'))['iterations']} iterations in {usage.seconds:.0f} s")

        (iterates,) = result.parent.glob("iterates/*")
        shutil.move(iterates, "computed")
        iterates.mkdir()
        prepare(study)
        Path("elastoscope.py").write_text(STAND_IN.replace("ITERATES", str(iterates)).replace("JOBS", str(LAYOUT.jobs)))
        stopped = LAYOUT.stopped(*read_json(LAYOUT.plan)["runs"])
        measure("snakemake", stopped, "--snakefile", ROOT / "Snakefile", "--configfile", "study.yaml")
        tenths = np.array_split(np.diff([path.stat().st_ctime for path in sorted(iterates.iterdir())]), 10)
        print("Overhead of an iteration in each tenth of the run:", *(f"{part.mean():.2f}" for part in tenths), "s")
        print(f"Last tenth / first: {tenths[-1].mean() / tenths[0].mean():.2f}")


if __name__ == "__main__":
    main()
