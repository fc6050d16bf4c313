"""What a screening is given: the plate, the band and the areas that the user has stated."""

from dataclasses import dataclass

from elastoscope.scales import quantity_text
from elastoscope.study.experiments import Prepare
from elastoscope.study.material import Layer, Material
from elastoscope.study.schema import Study
from elastoscope.study.structure import Box, Disc
from elastoscope.study.units import Units


@dataclass(frozen=True)
class ScreeningSetup:
    """All numbers are in `units`.

    The screening chooses what is None, and `elastoscope map` writes those choices into the study.
    """

    units: Units
    material: Material | None
    thickness: float | None
    """Without either, the sound plate's waves are learned from the scan."""
    diameter: float | None = None
    """The outer one of a pipe along x."""
    crop: Box | None = None
    band: tuple[float, float] | None = None
    noise_beyond: float | None = None
    """All that varies over shorter lengths is noise."""
    constants: tuple[str, ...] | None = None
    """The keys of the material that are calibrated."""
    mask_faulty: bool = True
    excluded: tuple[Box, ...] = ()
    holes: tuple[Disc, ...] = ()
    stack: tuple[Layer, ...] = ()
    """A wall of several materials has this in place of the one material."""

    @classmethod
    def of(cls, study: Study) -> "ScreeningSetup":
        (experiment,) = study.experiments.values()
        waveguide, pipe = study.structure.waveguide, study.structure.pipe
        assert waveguide and study.screening
        prepare = experiment.prepare or Prepare()
        asked = study.screening
        linear = study.for_the_fundamental()
        return cls(
            units=study.units,
            material=None if asked.stand_in else study.material,
            thickness=asked.thickness or (None if asked.stand_in else waveguide.size[2]),
            diameter=pipe.outer_diameter if pipe else None,
            crop=prepare.crop,
            band=(linear or study).observe.band,
            noise_beyond=None if linear else experiment.noise.beyond_wavelength,
            constants=tuple(experiment.calibrate.material) if experiment.calibrate else (),
            mask_faulty=prepare.mask_faulty,
            excluded=tuple(study.verdict.exclude),
            holes=tuple(asked.holes),
            stack=tuple(asked.stack),
        )

    @property
    def learns(self) -> bool:
        """Whether the study's own plate only stands in."""
        return self.material is None

    def length_text(self, value: float) -> str:
        return quantity_text(value * self.units.length, "m")

    def frequency_text(self, value: float) -> str:
        return quantity_text(value / self.units.time, "Hz")
