"""The linear solvers on ever finer meshes, up to a million unknowns, beside what `elastoscope check` expects."""

import argparse

from harness import DISC, paper, plate, prepare, print_row, scratch_folder, time_gradient

# Cells along x and y, and the factor by which the step is shorter than the paper's.
WITH_THE_STEP = [(30, 1), (60, 2), (120, 4), (260, 260 / 30)]
AT_A_FIXED_STEP = [(60, 1), (120, 1)]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    cases = [(*case, "auto") for case in WITH_THE_STEP + AT_A_FIXED_STEP]
    cases += [(cells, 1, "multigrid") for cells in (30, 60, 120)]
    with scratch_folder():
        headings = ["Cells", "Step", "Unknowns", "Solver", "Iterations a solve", "Seconds (expected)", "MB (expected)"]
        print_row(headings, heading=True)
        for cells, shorter, solver in cases:
            time = {"step": 0.25 / shorter, "steps": 16}
            prepare(paper(structure=plate(cells, 30), time=time, solver={"linear": solver}, experiments=DISC))
            found = time_gradient(int(cells < 100))
            print_row(
                [
                    f"{cells} × {cells} × 4",
                    f"{time['step']:.3g}",
                    f"{found['unknowns']:,}",
                    f"{solver}: {found['solver']}" if solver == "auto" else solver,
                    f"{found['iterations_per_solve']:.1f}",
                    f"{found['seconds']:.1f} ({found['estimate']['seconds']:.1f})",
                    f"{found['megabytes']:,.0f} ({found['estimate']['megabytes']:,})",
                ]
            )


if __name__ == "__main__":
    main()
