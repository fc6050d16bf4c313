import os
import shutil

import h5py
import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from elastoscope.storage.tables import write_csv
from workflows import alpha, rows, small_study

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("finished")]
CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def pixel(plot, x, y):
    """Where a place on a plot lies in its element."""
    script = "({_fullLayout: {xaxis: a, yaxis: b}}, [x, y]) => ({x: a._offset + a.l2p(x), y: b._offset + b.l2p(y)})"
    return plot.evaluate(script, [x, y])


def check_the_map(page, folder):
    figure = page.locator(".map").first
    plot = figure.locator(".plot")
    assert plot.bounding_box()["y"] < page.viewport_size["height"]
    with h5py.File(folder / "out/e/m/result.h5") as file:
        x, y, _ = 10 * file["points"][alpha(folder).argmax()]
    plot.hover(position=pixel(plot, x, y))
    shown = float(figure.locator(".hovertext").text_content().split()[0])
    assert shown == pytest.approx(alpha(folder).max(), abs=0.05 * (alpha(folder).max() - 1) + 1e-3)

    page.mouse.down()
    plot.hover(position=pixel(plot, x - 15, y + 15), force=True)
    page.mouse.up()
    page.wait_for_function(
        "plot => plot.layout.xaxis.range[1] - plot.layout.xaxis.range[0] < 20", arg=plot.element_handle()
    )
    figure.locator("select").select_option(label="least change that would be listed (%)")
    assert plot.evaluate("plot => plot.data[0].colorscale == 'Viridis' && plot._fullLayout.xaxis.range[0] > -20")


def check_the_waves(page):
    figure = page.locator(".waves").first
    maps = figure.locator(".plot").first
    figure.locator("input").fill("3")
    measured, fitted, difference = np.array(
        maps.evaluate("plot => plot.data.map(own => own.z ?? own.marker.color)"), float
    )
    assert figure.locator("output").inner_text() == "t = 10.0 µs"
    assert difference == pytest.approx(measured - fitted) and np.abs(difference).max() < 0.1 * np.abs(measured).max()
    maps.click(position=pixel(maps, -20, 10))
    figure.get_by_text("at (-20.0, 10.0) mm").wait_for(timeout=20_000)


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
def test_the_report_works_offline_in_a_browser(finished, tmp_path):
    shutil.copy(finished[0] / "out/report.html", tmp_path)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_context(offline=True).new_page()
        faults, requests = [], []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        assert page.inner_text("h1") == small_study()["title"] and page.title() != "run"
        assert page.inner_text("h2") == "What was found" and "R&D $(x) 'é'" in page.inner_text("body")
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.locator("table.damages tr").count() == 1 + len(rows(finished[0] / "out/damages.csv"))

        check_the_map(page, finished[0])
        check_the_waves(page)

        film = page.locator(".film").first
        last = film.locator(".frame").get_attribute("src")
        film.locator("input").fill("0")
        assert film.locator(".frame").get_attribute("src") != last and "iteration 0" in film.inner_text()
        wave = page.locator(".film:has(button)").first
        wave.locator("button").click()
        wave.get_by_text("t = 5 µs").wait_for(timeout=20_000)
        assert not faults and all(url.startswith(("data:", "blob:")) for url in requests[1:])

        page.emulate_media(media="print")
        assert page.get_by_alt_text("Damage map of e").is_visible() and not page.locator(".map").first.is_visible()


def test_the_table_of_damages_is_in_physical_units(finished):
    strongest = rows(finished[0] / "out/damages.csv")[0]
    assert strongest["unit"] == "mm" and float(strongest["peak_alpha"]) == alpha(finished[0]).max()
    assert np.hypot(float(strongest["x"]) - 10, float(strongest["y"]) + 15) < 10


def test_a_formula_in_a_table_stays_text(tmp_path):
    write_csv(tmp_path / "a.csv", ["name", "value"], [{"name": '=cmd("a,b")', "value": -1.5}])
    assert rows(tmp_path / "a.csv") == [{"name": '\'=cmd("a,b")', "value": "-1.5"}]


def test_vtk_reads_alpha_and_the_moduli(finished):
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(str(finished[0] / "out/e/m/alpha.vtu"))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    assert vtk_to_numpy(grid.GetCellData().GetArray("Volume")) == pytest.approx(0.1)
    assert vtk_to_numpy(grid.GetPointData().GetArray("alpha_neo_hookean"))[2::3] == pytest.approx(alpha(finished[0])[0])
    shear = vtk_to_numpy(grid.GetCellData().GetArray("shear_modulus"))
    assert shear[::2] == pytest.approx(26.32) and shear.max() > 27
    with h5py.File(finished[0] / "out/e/m/moduli.h5") as file:
        assert file["elasticity_tensor"][:, 3, 3] == pytest.approx(shear)


def test_vtk_reads_the_wave(finished):
    reader = vtkXdmfReader()
    reader.SetFileName(str(finished[0] / "out/e/m/wave.xdmf"))
    reader.UpdateInformation()
    assert reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS()) == pytest.approx(
        np.arange(7) / 4
    )
    reader.UpdateTimeStep(1.0)
    found = vtk_to_numpy(reader.GetOutputDataObject(0).GetPointData().GetArray("displacement_0"))
    with h5py.File(finished[0] / "out/e/data.h5") as data:
        assert np.abs(found - data["displacement"][0, 4]).max() < 0.1 * np.abs(found).max()
