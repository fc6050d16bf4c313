"""Unknown forces stand for a part's features in an inversion, as they do for a source among the points."""

import numpy as np

from elastoscope.geometry.features import Feature
from elastoscope.storage.screening_file import Screening
from elastoscope.study.schema import Study
from elastoscope.study.structure import Box, Disc

# In wavelengths. The forces send out any wave, but not a feature's own near field. So the discs reach this far beyond.
_NEAR_FIELD = 0.25
# The least radius of a disc, which is also the distance between those of a chain.
_LINK = 0.35


def with_forces(study: Study, screening: Screening) -> Study:
    """An edge needs none, since its echo could come from the ring."""
    incoming = study.unknown.incoming
    assert incoming
    link = _LINK * screening.wavelength
    features = [own for own in screening.all_features if own.kind != "edge"]
    radii = [own.radius + _NEAR_FIELD * screening.wavelength * (own.kind != "line") for own in features]
    chains = [Feature(own.kind, own.ends, radius) for own, radius in zip(features, radii, strict=True)]
    for box in study.verdict.exclude:
        chains += _just_inside(box.within(screening.area.widened(link)), link) if box.overlaps(screening.area) else []
    discs = {
        (*centre, round(chain.radius, 6)): None
        for chain in chains
        for centre in chain.stations(link).round(6).tolist()
        if screening.area.holds(np.array(centre))
    }
    inside = [*incoming.inside, *(Disc(centre=[x, y], radius=radius) for x, y, radius in discs)]
    unknown = study.unknown.model_copy(update={"incoming": incoming.model_copy(update={"inside": inside})})
    return study.model_copy(update={"unknown": unknown}) if discs else study


def _just_inside(box: Box, link: float) -> list[Feature]:
    """Chains along its sides. A narrow box has one along its middle."""
    half = np.ptp(box.corners, axis=0) / 2
    radius = float(half.min()) if half.min() < 2 * link else link
    (x0, y0), (x1, y1) = box.corners + np.array([[radius], [-radius]])
    sides = [[[x0, y], [x1, y]] for y in (y0, y1)] + [[[x, y0], [x, y1]] for x in (x0, x1)]
    return [Feature("line", np.array(ends), radius) for ends in sides if radius]
