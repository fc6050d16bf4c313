"""Draw the manual's pictures into docs/pictures. All their data are simulated here, or come with the examples."""

import argparse
import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.patches import Circle, Rectangle

import example_scans
import harmonic_scans
from delamination import EXAMPLE as LAMINATE
from delamination import write_data_sheet
from elastoscope import Result, dispersion_curves, open_result
from elastoscope.measurements.network.imaging import image_of_change
from elastoscope.plots.style import COLOURS, new_figure
from elastoscope.storage.data_file import DataFile
from elastoscope.storage.screening_file import read_screening
from elastoscope.study.units import Units
from harness import ELASTOSCOPE, ROOT, scratch_folder
from network import EXAMPLE as NETWORK_PIT
from picture_panels import TRUTH, draw_image, draw_map, draw_wave, outline_truth, same_area, side_by_side
from scans import Defect, Setting, scan

FOLDER = ROOT / "docs/pictures"
ALUMINIUM = "--material aluminium --thickness 2mm"


def elastoscope(arguments: str) -> None:
    subprocess.run([*ELASTOSCOPE, *shlex.split(arguments)], check=True)


def mapped(values: np.ndarray, setting: Setting, options: str) -> Result:
    np.save("scan.npy", values)
    clock = f"--axes tyx --sample-rate {setting.sample_rate}MHz" if values.ndim == 3 else "--axes yx"
    elastoscope(f"map scan.npy {clock} --spacing {setting.pitch}mm {setting.pitch}mm {options} -o out")
    return open_result("out")


def at_time(values: np.ndarray, setting: Setting, microseconds: float) -> np.ndarray:
    return values[round(microseconds * setting.sample_rate)]


def scan_and_map() -> Figure:
    """The README's scan, and the wall that the inversion finds in it."""
    values = np.load(ROOT / "config/map/pitted.npy")
    np.save("scan.npy", values)
    elastoscope(f"map scan.npy --axes tyx --spacing 1mm 1mm --sample-rate 1.6MHz {ALUMINIUM} -o out")
    result = open_result("out")
    figure, (wave, wall) = side_by_side(2, 3.6)
    draw_wave(wave, values[len(values) // 2].astype(float), 1, "One instant of the scan: a Lamb wave at 200 kHz")
    draw_map(wall, result, 2 * result.maps["thickness"], "The wall that elastoscope finds", "mm", vmin=1, vmax=2)
    same_area(wall, wave)
    outline_truth(wall, (Defect("thinned", (33, 27), 10, 0.4),))
    return figure


def lamb_waves() -> Figure:
    """The two fundamental modes' motion, and a plate's dispersion curves."""
    figure = new_figure(9.0, 3.2)
    panels = figure.subplot_mosaic([["A0", "speeds"], ["S0", "speeds"]])
    x, z = np.meshgrid(np.linspace(0, 4 * np.pi, 61), np.linspace(-0.7, 0.7, 6))
    shapes = {
        "A0": ("A0 bends the plate", x - 0.4 * z * np.cos(x), z + 0.4 * np.sin(x)),
        "S0": ("S0 stretches it", x + 0.55 * np.cos(x), z * (1 + 0.2 * np.sin(x))),
    }
    for colour, (mode, (title, along, across)) in zip(COLOURS, shapes.items(), strict=False):
        panels[mode].plot(along, across, along.T, across.T, color=colour, linewidth=0.7)
        panels[mode].set(title=title, aspect="equal")
        panels[mode].axis("off")
    speeds = panels["speeds"]
    curves = dispersion_curves("aluminium", "1 mm", up_to="4 MHz")
    for colour, mode in zip(COLOURS, ("A0", "S0", "A1", "S1"), strict=False):
        speeds.plot(curves[mode].frequencies / 1e6, curves[mode].phase_speeds / 1e3, color=colour, label=mode)
    speeds.set(xlabel="frequency × thickness (MHz·mm)", ylabel="phase speed (km/s)", xlim=(0, 4), ylim=(0, 10))
    speeds.set_title("Lamb waves in aluminium")
    speeds.legend(loc="lower right", ncols=4)
    return figure


def scanning() -> Figure:
    """A0's wavelength against the frequency, and one scan at three pitches."""
    figure = new_figure(9.0, 5.6)
    panels = figure.subplot_mosaic([["chart"] * 3, ["1", "2", "4"]], height_ratios=(1.3, 1))
    chart = panels["chart"]
    for colour, thickness in zip(COLOURS, (1, 2, 4, 8), strict=False):
        a0 = dispersion_curves("aluminium", f"{thickness} mm", up_to=f"{min(1565 / thickness, 1000)} kHz")["A0"]
        chart.loglog(a0.frequencies / 1e3, 2e3 * np.pi / a0.wavenumbers, color=colour, label=f"{thickness} mm")
    chart.set(title="A0's wavelength in aluminium, up to A1's cut-off", xlim=(20, 1000), ylim=(2, 70))
    chart.set(xlabel="frequency (kHz)", ylabel="wavelength (mm)")
    for axis, ticks in ((chart.xaxis, (20, 50, 100, 200, 500, 1000)), (chart.yaxis, (2, 5, 10, 20, 50))):
        axis.set_ticks(ticks, map(str, ticks))
        axis.set_minor_formatter("")
    chart.grid(which="both", alpha=0.3)
    chart.legend(title="wall", ncols=4)
    frame = at_time(scan(example_scans.PANEL, 0), example_scans.PANEL, 27)
    for pitch, remark in ((1, "good"), (2, "coarse"), (4, "too coarse")):
        title = f"{8.7 / pitch:.1f} points to a wavelength: {remark}"
        draw_wave(panels[str(pitch)], frame[::pitch, ::pitch], pitch, title)
    return figure


def panel() -> Figure:
    setting = example_scans.PANEL
    values = scan(setting, 0)
    mapped(values, setting, f"{ALUMINIUM} --quick")
    maps = read_screening(Path("out/screening.h5")).maps
    figure, (wave, found) = side_by_side(2)
    draw_wave(wave, at_time(values, setting, 27), setting.pitch, "The scan after 27 µs, with its source at (18, 22)")
    image = draw_image(found, maps.scatterers.T, setting.pitch, "What sound waves do not explain", cmap="magma")
    figure.colorbar(image, label="significance of a scatterer", shrink=0.85)
    outline_truth(found, setting.defects)
    return figure


def wall() -> Figure:
    setting = example_scans.WALL
    result = mapped(scan(setting, 0), setting, "--material steel --thickness 4mm --find thickness --quick")
    y, x = np.indices(setting.points[::-1]) * setting.pitch
    figure, (true, found) = side_by_side(2)
    scale = {"cmap": "magma", "vmin": 2.2, "vmax": 4}
    draw_image(true, 4 * (1 - setting.corrosion.loss(x, y)), setting.pitch, "The true wall", **scale)
    draw_map(found, result, 4 * result.maps["thickness"], "The wall by the screening", "mm", **scale)
    return figure


def skin() -> Figure:
    setting = example_scans.SKIN
    values = scan(setting, 0)
    result = mapped(
        values, setting, f"{ALUMINIUM} --hole 40mm 34mm 6mm --hole 40mm 56mm 6mm --exclude 0 9mm 75mm 15mm --quick"
    )
    figure, (wave, found) = side_by_side(2, 3.9)
    draw_wave(wave, at_time(values, setting, 36), setting.pitch, "The scan after 36 µs")
    rms = values.std(axis=0)
    draw_image(found, rms, setting.pitch, "Its RMS, and what is listed", cmap="gray", vmax=np.quantile(rms, 0.99))
    named = {"fill": False, "color": COLOURS[5], "linewidth": 1.5}
    found.add_patch(Rectangle((0, 9), 75, 6, label="named by the user", **named))
    for hole in (shaping for shaping in setting.shapings if shaping.kind == "hole"):
        found.add_patch(Circle(hole.ends[0], hole.width / 2, **named))
    for damage in result.damages:
        half = 500 * (damage.length or 0) * np.exp(1j * np.radians(damage.angle or 0))
        ends = 1e3 * complex(*damage.position[:2]) + np.array([-half, half])
        found.plot(
            ends.real, ends.imag, ".-", color=COLOURS[4], linewidth=2, label=f"{damage.kind}, {2 * abs(half):.0f} mm"
        )
    found.legend(loc="lower right", frameon=True, ncols=2)
    return figure


def laminate() -> Figure:
    values = np.load(ROOT / "config/delamination/scan.npy").astype(float)
    write_data_sheet(LAMINATE, 0, Path("cfrp.yaml"))
    result = mapped(values, LAMINATE, "--material cfrp.yaml --thickness 2mm --find delamination")
    figure, (wave, found) = side_by_side(2, 3.6)
    draw_wave(wave, values[len(values) // 2], LAMINATE.pitch, "A cross-ply laminate at 120 kHz")
    label = "shear stiffness that is left"
    draw_map(found, result, result.maps["delamination"], "The delamination that is found", label, vmin=0, vmax=1)
    same_area(found, wave)
    outline_truth(found, LAMINATE.defects)
    return figure


def steady() -> Figure:
    setting, image = example_scans.IMAGE, example_scans.steady_image()
    result = mapped(image, setting, "--frequency 200kHz --quick")
    figure, (wave, found) = side_by_side(2)
    draw_wave(wave, image.real, setting.pitch, "The real part of one image at 200 kHz")
    label = "equivalent stiffness"
    draw_map(found, result, result.maps["stiffness"], "The screening, with no material given", label, vmin=0, vmax=1)
    outline_truth(found, setting.defects)
    return figure


def harmonics() -> Figure:
    """The independent solver's waves. They show how little of a scan the patch makes."""
    case = example_scans.FATIGUE
    setting, (patch,) = case.setting, case.patches
    damaged, intact = (harmonic_scans.orders(setting, case.third_order, patches) for patches in ((patch,), ()))
    first = round(setting.margin / setting.spacing)
    x, y = (slice(first, first + round(count * setting.pitch / setting.spacing)) for count in setting.points)
    frame = np.s_[round(30 * setting.sample_rate), y, x]
    waves = {
        "The wave": damaged.first[frame],
        "Its second harmonic": case.strain * damaged.second[frame],
        "The patch's part of that": case.strain * (damaged.second - intact.second)[frame],
    }
    figure, panels = side_by_side(3, 3.1)
    for axes, (title, values) in zip(panels, waves.items(), strict=True):
        level = 20 * np.log10(np.abs(values).max() / np.abs(waves["The wave"]).max())
        draw_wave(axes, values, setting.spacing, f"{title}: {level:.0f} dB".replace("-", "−"))
    outline_truth(panels[2], (Defect("softened", patch.centre, patch.diameter, 0),))
    return figure


def network() -> Figure:
    millimetres = Units(length=1e-3, time=1e-6).model_dump()
    data, baseline = (DataFile(ROOT / f"config/network/{name}.h5", millimetres) for name in ("pitted", "baseline"))
    change = image_of_change(data, baseline, 30)
    figure, (records, found) = side_by_side(2, 3.6)
    after_drive = data.times > 35
    for colour, (label, file) in zip(COLOURS, {"baseline": baseline, "today, 20 K warmer": data}.items(), strict=False):
        records.plot(file.times[after_drive], file.read(0)[after_drive, 6, 0], color=colour, linewidth=1, label=label)
    records.set(title="One of the paths", xlabel="time (µs)", ylabel="voltage (V)")
    records.legend(loc="lower right")
    mesh = found.pcolormesh(change.x, change.y, change.values.T, cmap="magma")
    found.plot(*data.points[:, :2].T, "o", color="white", markeredgecolor="black", clip_on=False)
    found.set(title="Delay-and-sum (dashed: the true pit)", xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
    figure.colorbar(mesh, label="share of the peak", shrink=0.85)
    found.add_patch(Circle(NETWORK_PIT.centre, NETWORK_PIT.diameter / 2, fill=False, **TRUTH))
    return figure


def copied(path: str) -> Figure:
    """One of the product's own figures."""
    pixels = imread(path)
    figure = Figure((9.0, 9.0 * pixels.shape[0] / pixels.shape[1]))
    figure.add_axes((0, 0, 1, 1)).imshow(pixels)
    figure.axes[0].axis("off")
    return figure


def inspection() -> Figure:
    file = shlex.quote(str(ROOT / "config/vibrometer/simulated_damaged.mat"))
    clock = "--array Data --axes xyt --time time --time-unit s --quantity velocity --unit mm/s --direction 0 0 1"
    elastoscope(f"inspect {file} {clock} --spacing 4.3mm 4.3mm --origin -58.7mm -57.9mm --z 1.5mm -o look.png")
    return copied("look.png")


def first_study() -> Figure:
    elastoscope("init my_plate.yaml")
    elastoscope("run my_plate.yaml")
    return copied(str(next(Path("results").glob("*/figures/*_reconstruction.png"))))


def jobs() -> Figure:
    """A sketch, and no measurement: which job runs where, for a scan with two windows."""
    window = [("mesh and data", 1, 2.2), ("iterations", 3.4, 2.6), ("iterations", 6.2, 2.6), ("result", 9, 1.2)]
    lanes = {
        "login node, or a light job": [
            ("screen", -0.6, 1.4),
            ("the controller submits the jobs, and takes the method's steps", 1, 11.6),
        ],
        "nodes: window 1": window,
        "nodes: window 2": [*window[:2], ("result", 6.2, 1.2)],
        "a light job": [("verdict, report", 10.4, 2.2)],
    }
    figure = new_figure(9.0, 2.3)
    axes = figure.subplots()
    for lane, spans in enumerate(lanes.values()):
        for label, start, length in spans:
            axes.barh(lane, length, 0.7, start, color=COLOURS[0] if "nodes" in list(lanes)[lane] else "0.4")
            axes.text(start + length / 2, lane, label, color="white", ha="center", va="center")
    axes.set_yticks(range(len(lanes)), lanes)
    axes.set(xticks=[], xlabel="time →", xlim=(-0.8, 12.8))
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    return figure


PICTURES: dict[str, Callable[[], Figure]] = {
    draw.__name__.replace("_", "-"): draw
    for draw in (
        *(scan_and_map, lamb_waves, scanning, panel, wall, skin, laminate, steady),
        *(harmonics, network, inspection, first_study, jobs),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(PICTURES)}; by default all, in ten minutes")
    for name in parser.parse_args().names or PICTURES:
        with scratch_folder():
            PICTURES[name]().savefig(FOLDER / f"{name}.png", dpi=110)


if __name__ == "__main__":
    main()
