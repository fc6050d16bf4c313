"""The plate's material: a common metal by its name, or a metal, a laminate or a stack of both in a file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, ValidationError

from elastoscope.encoding import Document
from elastoscope.errors import UserError, warn
from elastoscope.mechanics.material.moduli import landau_constants, tensor_at_rest
from elastoscope.study.calibrated import Learned
from elastoscope.study.load import explain, suggestion
from elastoscope.study.material import Damping, Layer, Material
from elastoscope.study.units import Section, Units
from elastoscope.study.yaml_file import read_yaml


@dataclass(frozen=True)
class Metal:
    """An isotropic metal, in SI."""

    density: float
    longitudinal_speed: float
    shear_speed: float
    damping_rate: float = 0.0
    third_order: tuple[float, float, float] | None = None
    """Murnaghan's l, m and n."""

    def material(self, units: Units, faster: float = 1.0) -> Material:
        return Material(
            model="neo_hookean",
            density=self.density / units.of("density"),
            longitudinal_speed=faster * self.longitudinal_speed / units.of("speed"),
            shear_speed=faster * self.shear_speed / units.of("speed"),
            damping=Damping(mass=self.damping_rate / units.of("rate")),
        )


@dataclass(frozen=True)
class Laminate:
    """A laminate of plies of one kind, in SI."""

    density: float
    youngs_moduli: tuple[float, ...]
    shear_moduli: tuple[float, ...]
    poissons_ratios: tuple[float, ...]
    plies: tuple[float, ...]
    damping_rate: float
    viscous_time: float

    def material(self, units: Units, faster: float = 1.0) -> Material:
        stress = units.of("stress") / faster**2
        return Material.model_validate(
            {
                "model": "orthotropic",
                "density": self.density / units.of("density"),
                "youngs_moduli": [modulus / stress for modulus in self.youngs_moduli],
                "shear_moduli": [modulus / stress for modulus in self.shear_moduli],
                "poissons_ratios": self.poissons_ratios,
                "plies": self.plies,
                "damping": Damping(mass=self.damping_rate / units.of("rate"), stiffness=self.viscous_time / units.time),
            }
        )


NominalMaterial = Metal | Laminate


@dataclass(frozen=True)
class Hybrid:
    """Layers of several materials. Only the screening takes them."""

    stack: tuple[Layer, ...]
    """The layers are in SI, and run from the bottom up."""

    def layers(self, units: Units) -> list[Layer]:
        return [_in_units(layer, Units(), units) for layer in self.stack]


def _in_units(layer: Layer, old: Units, new: Units) -> Layer:
    def converted(key: str, value: object) -> object:
        dimension = next((kind for part, kind in _DIMENSIONS.items() if part in key), None)
        if not dimension:
            return value
        # A study holds ten digits.
        scaled = np.vectorize(lambda number: float(f"{number * old.of(dimension) / new.of(dimension):.10g}"))
        return scaled(value).tolist()

    given = layer.model_dump(exclude_defaults=True)
    return Layer.model_validate({key: converted(key, value) for key, value in given.items()})


def stand_in(learned: Learned, units: Units) -> Metal:
    isotropic = learned.stand_in
    assert isotropic.longitudinal_speed and isotropic.shear_speed
    speed = units.of("speed")
    return Metal(
        isotropic.density * units.of("density"), isotropic.longitudinal_speed * speed, isotropic.shear_speed * speed
    )


# Typical values at room temperature. Alloys differ by a few per cent, which the calibration takes out.
# Their third-order constants differ far more, and each comment names the source of those below it.
METALS = {
    # Alloy 7075-T651: Stobbe, thesis, Georgia Institute of Technology (2005).
    "aluminium": Metal(2700, 6320, 3130, third_order=(-252.2e9, -324.9e9, -351.2e9)),
    "brass": Metal(8500, 4430, 2120),
    # Seeger and Buck, Zeitschrift für Naturforschung A 15 (1960).
    "copper": Metal(8930, 4700, 2260, third_order=(-160e9, -620e9, -1590e9)),
    "inconel": Metal(8400, 5820, 3020),
    "magnesium": Metal(1740, 5770, 3050),
    "nickel": Metal(8900, 5810, 3000),
    # An austenitic steel: Smith, Stern and Stephens, Journal of the Acoustical Society of America 40 (1966).
    "stainless-steel": Metal(7900, 5740, 3120, third_order=(-535e9, -752e9, -400e9)),
    # A rail steel: Egle and Bray, Journal of the Acoustical Society of America 60 (1976).
    "steel": Metal(7850, 5920, 3230, third_order=(-248e9, -623e9, -714e9)),
    "titanium": Metal(4500, 6100, 3120),
}
_DIMENSIONS = {"modul": "stress", "speed": "speed", "density": "density", "thickness": "length"}
_OTHER_NAMES = {"aluminum": "aluminium", "stainless": "stainless-steel"}
# By their symbols, compositions and numbers, in small letters without separators. The first that fits counts.
_TEMPER = r"(?:[tho]\d*|f)?"
_ALLOYS = {
    "aluminium": rf"al|alu|(?:alumin[i]?um|alu?|aa|enaw|aw)?[1-35-7]\d{{3}}a?{_TEMPER}|al(?:(?:mg|si|cu|zn|mn)[\d.]*)+",
    "stainless-steel": r"ss|(?:stainlesssteel|stainless|steel|aisi|ss|sus)?3[012]\d(?:l|ti)?|1\.4[345]\d\d|x\d+crni.*",
    "steel": r"(?:mild|carbon|structural)steel|(?:steel)?(?:s[2-4]\d\d(?:j\w*)?|a36|st37|st52)|(?:aisi|sae)[14]\d{3}",
    "titanium": r"ti|ti64|ti6al4v|tial6v4|ti(?:tanium)?(?:grade|gr)\d\d?",
    "inconel": r"(?:inconel|in)[67]\d\d",
    "brass": r"cuzn\d\d.*",
    "copper": r"cu|cuetp|cuof",
    "magnesium": r"mg|az[369]1[a-e]?",
    "nickel": r"ni|ni(?:ckel)?20[01]",
}
_FILE_SUFFIXES = (".yaml", ".yml", ".json", ".txt")


def find_material(name_or_file: str) -> NominalMaterial | Hybrid:
    name = name_or_file.strip().casefold().replace("_", "-").replace(" ", "-")
    if metal := METALS.get(_OTHER_NAMES.get(name, name)):
        return metal
    path = Path(name_or_file).expanduser()
    if (path.exists() and not path.is_dir()) or path.suffix.lower() in _FILE_SUFFIXES:
        return _read(path)
    if base := next((base for base, form in _ALLOYS.items() if re.fullmatch(form, name[:60].replace("-", ""))), None):
        warn(f"{name_or_file!r} is taken for typical {base}; a material file can give the alloy's own constants")
        return METALS[base]
    raise UserError(f"--material: {name_or_file!r} is neither a metal nor a file{suggestion(name, list(METALS))}")


def _laminate(material: Material, units: Units) -> Laminate:
    assert material.youngs_moduli and material.shear_moduli and material.poissons_ratios
    stress = material.weight * units.of("stress")
    return Laminate(
        density=material.density * units.of("density"),
        youngs_moduli=tuple(modulus * stress for modulus in material.youngs_moduli),
        shear_moduli=tuple(modulus * stress for modulus in material.shear_moduli),
        poissons_ratios=material.poissons_ratios,
        plies=tuple(material.plies),
        damping_rate=material.damping.mass * units.of("rate"),
        viscous_time=material.damping.stiffness * units.time,
    )


class _Stack(Section):
    stack: Annotated[list[Layer], Field(min_length=1)]


def _hybrid(path: Path, block: Document, units: Units) -> Hybrid:
    try:
        layers = _Stack.model_validate(block, context=units).stack
    except ValidationError as error:
        raise UserError(f"{path}: {explain(error, _Stack, 'material.')}") from None
    return Hybrid(tuple(_in_units(layer, units, Units()) for layer in layers))


def _read(path: Path) -> NominalMaterial | Hybrid:
    raw = read_yaml(path)
    if not isinstance(block := raw.get("material"), dict):
        raise UserError(f"{path}: it has no `material` block")
    try:
        units = Units.model_validate(raw.get("units", {}))
    except ValidationError as error:
        raise UserError(f"{path}: {explain(error, Units, 'units.')}") from None
    if "stack" in block:
        return _hybrid(path, block, units)
    try:
        # At ultrasound's strains all isotropic models are the same.
        model = "orthotropic" if "youngs_moduli" in block else "murnaghan" if "third_order" in block else "neo_hookean"
        material = Material.model_validate(block if "energies" in block else {"model": model} | block, context=units)
    except ValidationError as error:
        raise UserError(f"{path}: {explain(error, Material, 'material.')}") from None
    energies = material.dictionary().values()
    uniform = not (material.region_densities or any(energy.regions for energy in energies))
    if uniform and material.model == "orthotropic":
        return _laminate(material, units)
    if not (uniform and material.all_isotropic):
        raise UserError(f"{path}: material: `map` takes a metal, plies of one kind, or a `stack` of such")
    if material.damping.stiffness:
        raise UserError(f"{path}: material.damping.stiffness: for a metal, `map` takes mass damping only")
    tensor = np.sum([energy.weight * tensor_at_rest(energy, material.density) for energy in energies], axis=0)
    if np.linalg.eigvalsh(tensor)[0] <= 0:
        raise UserError(f"{path}: material: impossible material: it does not resist every deformation")
    longitudinal, shear = (math.sqrt(tensor[i, i] / material.density) * units.of("speed") for i in (0, 3))
    rate = material.damping.mass * units.of("rate")
    return Metal(material.density * units.of("density"), longitudinal, shear, rate, _third_order(material, units))


def _third_order(material: Material, units: Units) -> tuple[float, float, float] | None:
    """Return Murnaghan's constants of all its energies together, if any states them."""
    energies = material.dictionary().values()
    if not any(energy.third_order for energy in energies):
        return None
    constants = [energy.weight * np.array(landau_constants(energy, material.density)) for energy in energies]
    a, b, c = (units.of("stress") * np.sum(constants, axis=0)).tolist()
    return b + c, a / 2 + b, a
