"""The report's frequency–wavenumber figure."""

from types import SimpleNamespace

import numpy as np

from elastoscope.plots.spectrum import spectrum_figure
from elastoscope.storage.dispersion_file import Directions, FittedCurve, Spectrum
from studies import physics_of, tiny


def test_each_of_a_laminates_curves_is_labelled_on_itself_however_few_points_it_has():
    wavenumbers = np.linspace(0.1, 1, 10)
    curves = {f"A0 at {angle}°": FittedCurve(wavenumbers, wavenumbers, angle * wavenumbers) for angle in (1, 2, 3)}
    directions = Directions(np.linspace(0, np.pi, 5), 1.0, np.ones(5), np.ones(5))
    spectrum = Spectrum(np.linspace(1, 3, 4), wavenumbers, np.ones((4, 10)), curves, directions)
    study = SimpleNamespace(physics=physics_of(tiny()), to_length=1.0, length_name="cm")
    axes = spectrum_figure(study, spectrum).axes[0]
    assert [label.get_text() for label in axes.texts] == list(curves)
    for label, fitted in zip(axes.texts, axes.lines[1::2], strict=False):
        assert list(label.xy) in fitted.get_xydata().tolist()
