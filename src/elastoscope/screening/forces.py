"""Unknown forces stand for a part's features in an inversion, as they do for a source among the points."""

import numpy as np

from elastoscope.criteria.features import NEAR_FIELD
from elastoscope.geometry.features import Feature
from elastoscope.storage.screening_file import Screening
from elastoscope.study.schema import Study
from elastoscope.study.structure import Box, Disc


def with_forces(study: Study, screening: Screening) -> Study:
    """An edge needs none, since its echo could come from the ring."""
    incoming = study.unknown.incoming
    assert incoming
    link = NEAR_FIELD.force_spacing * screening.wavelength
    features = [feature for feature in screening.all_features if feature.kind != "edge"]
    radii = [
        feature.radius + NEAR_FIELD.masked * screening.wavelength * (feature.kind != "line") for feature in features
    ]
    chains = [Feature(feature.kind, feature.ends, radius) for feature, radius in zip(features, radii, strict=True)]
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
