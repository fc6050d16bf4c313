"""Map drawn scans, half of them with a real part's troubles, for their verdicts and the probability of detection."""

import argparse
import math
import os
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from detection import WAYS, Outcome, add_ways, run
from harness import print_row, scratch_folder
from pod import Pod
from troubles import GROUPS, STATED_LOSS, STATED_WIDTH, Trial, draw_trial

VERDICTS = ("damage", "inconclusive", "sound", "refused")
KINDS = {"thinned": "thinning", "loaded": "mass", "softened": "softening"}
_FEWEST_FOR_A_CURVE = 40


def mapped(trial: Trial, way: str) -> Outcome:
    if not (path := Path(f"seed{trial.case.seed}.npy")).exists():
        np.save(path, trial.scan())
    return run(trial.case, *WAYS[way])


def misplaced(outcome: Outcome) -> int:
    """The rows that lie further from the defect than its radius, half a wavelength and twice their own uncertainty."""
    return sum(
        math.dist((float(row["x"]), float(row["y"])), defect.centre)
        > max(defect.diameter / 2, outcome.case.wavelength / 2, 2 * float(row["position_uncertainty"]))
        for row in outcome.rows
        for defect in outcome.case.setting.defects
    )


def summarise(pairs: list[tuple[Trial, Outcome]]) -> None:
    print_row(["Scans", "Count", *(f"`{word}`" for word in VERDICTS), "Rows elsewhere"], heading=True)
    groups: dict[str, list[Outcome]] = {}
    for trial, outcome in sorted(pairs, key=lambda pair: (GROUPS.index(pair[0].group), pair[0].must_not_be_sound)):
        size = ", stated size or more" if trial.must_not_be_sound else ", smaller"
        groups.setdefault(trial.group + size * (trial.group == "swept"), []).append(outcome)
    for name, outcomes in groups.items():
        verdicts = Counter(outcome.verdict for outcome in outcomes)
        print_row([name, len(outcomes), *(verdicts[word] for word in VERDICTS), sum(map(misplaced, outcomes))])
    missed = [trial.case.seed for trial, outcome in pairs if trial.must_not_be_sound and outcome.verdict == "sound"]
    alarms = [trial.case.seed for trial, outcome in pairs if trial.group == "intact" and outcome.verdict != "sound"]
    print(f"\nCalled sound with the stated damage or more: {missed}. Intact and not called sound: {alarms}.")
    kinds = Counter(
        "unknown" if row["kind"] == "unknown" else "right" if row["kind"] == KINDS[defect.kind] else "wrong"
        for _, outcome in pairs
        for row in outcome.rows[:1]
        for defect in outcome.case.setting.defects
    )
    print(f"Kinds: {kinds['right']} right, {kinds['unknown']} unknown, {kinds['wrong']} wrong.")


def draw(pod: Pod, path: Path) -> None:
    probabilities = np.linspace(0.02, 0.995, 60)
    sizes, bounds = np.transpose([pod.size(own) for own in probabilities])
    a90, a90_95 = pod.size(0.9)
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(pod.sizes, pod.hits, "|", color="0.2", markersize=12, label="a hit or a miss")
    axes.plot(sizes, probabilities, color="#0072b2", label=f"fit: a90 = {a90:.2f}")
    axes.plot(bounds, probabilities, "--", color="#0072b2", label=f"95 % confidence: a90/95 = {a90_95:.2f}")
    axes.plot([a90, a90_95], [0.9, 0.9], "o", color="#0072b2")
    axes.axhline(0.9, color="0.7", linewidth=0.6)
    axes.axvline(STATED_WIDTH, color="#d55e00", label=f"the report's claim: {STATED_WIDTH}")
    ticks = [0.1, 0.2, 0.3, 0.5, 0.75, 1.2]
    axes.set(xscale="log", xlim=(0.08, 1.3), ylabel="probability of detection")
    axes.set(xlabel=f"width of a disc that has lost {STATED_LOSS:.0%} of its stiffness (wavelengths)")
    axes.set_xticks(ticks, map(str, ticks))
    axes.minorticks_off()
    axes.legend(loc="center right", framealpha=1)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=24000)
    parser.add_argument("--count", type=int, default=240)
    parser.add_argument("--figure", type=Path, help="where to draw the probability of detection")
    add_ways(parser)
    options = parser.parse_args()
    figure = options.figure and options.figure.resolve()
    trials = [draw_trial(options.first_seed + number) for number in range(options.count)]
    with scratch_folder(), ThreadPoolExecutor(os.cpu_count()) as pool:
        for way in options.ways:
            pairs = list(zip(trials, pool.map(mapped, trials, [way] * len(trials)), strict=True))
            print(f"\n{way}\n")
            summarise(pairs)
            # A hit is a row in the defect's place. The solver's grid leaves nothing of the very smallest.
            swept = [(trial.width, own) for trial, own in pairs if trial.group == "swept" and trial.width]
            if len(swept) >= _FEWEST_FOR_A_CURVE:
                hits = [len(own.rows) > misplaced(own) for _, own in swept]
                pod = Pod(np.array([width for width, _ in swept]), np.array(hits))
                print("a90 = {:.2f} and a90/95 = {:.2f} wavelengths, from {} scans.".format(*pod.size(0.9), len(swept)))
                if figure:
                    draw(pod, figure)


if __name__ == "__main__":
    main()
