"""The dictionary of stored energies and their elastic constants."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from elastoscope.study.fields import FilePath, Name, given, keys_of_kind
from elastoscope.study.units import (
    NOT_NEGATIVE,
    POSITIVE,
    DecayRate,
    Density,
    Instant,
    Length,
    Modulus,
    Number,
    Section,
    Speed,
    Stress,
)

ISOTROPIC_KEYS = (
    "bulk_modulus",
    "shear_modulus",
    "youngs_modulus",
    "poissons_ratio",
    "longitudinal_speed",
    "shear_speed",
)
_OWN_KEYS: dict[str, tuple[str, ...]] = {
    "neo_hookean": (),
    "neo_hookean_shear": (),
    "neo_hookean_volume": (),
    "st_venant_kirchhoff": (),
    "mooney_rivlin": ("second_share",),
    "murnaghan": ("third_order",),
    "orthotropic": ("youngs_moduli", "shear_moduli", "poissons_ratios"),
    "custom": ("file",),
}
Model = Literal[
    "neo_hookean",
    "neo_hookean_shear",
    "neo_hookean_volume",
    "st_venant_kirchhoff",
    "mooney_rivlin",
    "murnaghan",
    "orthotropic",
    "custom",
]


class Energy(Section):
    model: Model | None = None
    bulk_modulus: Modulus | None = None
    shear_modulus: Modulus | None = None
    youngs_modulus: Modulus | None = None
    poissons_ratio: Annotated[Number, Field(gt=-1, lt=0.5)] | None = None
    longitudinal_speed: Speed | None = None
    shear_speed: Speed | None = None
    second_share: Annotated[Number, Field(ge=0, le=1)] | None = None
    """mooney_rivlin: the share of the shear modulus that the second invariant carries."""
    third_order: tuple[Stress, Stress, Stress] | None = None
    """murnaghan: l, m and n."""
    youngs_moduli: tuple[Modulus, Modulus, Modulus] | None = None
    """orthotropic: E1, E2 and E3, with axis 1 along the fibres and axis 3 along z."""
    shear_moduli: tuple[Modulus, Modulus, Modulus] | None = None
    """orthotropic: G12, G13 and G23."""
    poissons_ratios: tuple[Number, Number, Number] | None = None
    """orthotropic: ν12, ν13 and ν23."""
    plies: Annotated[list[Number], Field(min_length=1)] = [0.0]
    """orthotropic: the fibres' angles from x in degrees, for equally thick plies from the bottom up."""
    file: FilePath | None = None
    """custom: a Python file that defines `energy(F, **parameters)` in UFL."""
    parameters: dict[str, Stress] = {}
    """custom: the function's arguments. One with a unit must be a stress."""
    weight: Annotated[Number, POSITIVE] = 1.0
    """The factor on this energy in the intact structure."""
    regions: list[str] = []
    """The regions of the mesh that have this energy; all by default."""

    @property
    def isotropic(self) -> bool:
        return self.model not in ("orthotropic", "custom")

    def lame(self, density: float | None) -> tuple[float, float]:
        """Lamé's λ and μ."""
        match self.model_dump(include=set(ISOTROPIC_KEYS), exclude_none=True):
            case pair if len(pair) != 2:
                pass
            case {"bulk_modulus": bulk, "shear_modulus": shear}:
                return bulk - 2 * shear / 3, shear
            case {"youngs_modulus": young, "poissons_ratio": ratio}:
                return young * ratio / ((1 + ratio) * (1 - 2 * ratio)), young / (2 * (1 + ratio))
            case {"longitudinal_speed": fast, "shear_speed": slow} if density is not None:
                if 3 * fast**2 <= 4 * slow**2:
                    raise ValueError("impossible material: longitudinal_speed must exceed 1.155 times shear_speed")
                return density * (fast**2 - 2 * slow**2), density * slow**2
        raise ValueError(
            "give one pair: bulk_modulus and shear_modulus, youngs_modulus and poissons_ratio, "
            "or (with a single density) longitudinal_speed and shear_speed"
        )

    def ply_stiffness(self) -> NDArray[np.float64]:
        """The 6 × 6 stiffness in the ply's axes, in Voigt's order 11, 22, 33, 23, 13, 12."""
        assert self.youngs_moduli and self.shear_moduli and self.poissons_ratios
        compliance = np.diag(1 / np.array([*self.youngs_moduli, *self.shear_moduli[::-1]]))
        for (i, j), ratio in zip([(0, 1), (0, 2), (1, 2)], self.poissons_ratios, strict=True):
            compliance[i, j] = compliance[j, i] = -ratio / self.youngs_moduli[i]
        if np.linalg.eigvalsh(compliance).min() <= 0:
            raise ValueError("impossible material: these poissons_ratios let it gain energy by deforming")
        return np.linalg.inv(compliance).astype(np.float64)

    def _check(self, density: float | None) -> None:
        if self.model is None:
            raise ValueError("model is missing")
        keys_of_kind(self, self.model, _OWN_KEYS)
        if self.plies != [0.0] and self.model != "orthotropic":
            raise ValueError(f"{self.model} takes no plies")
        if self.parameters and self.model != "custom":
            raise ValueError(f"{self.model} takes no parameters")
        if self.isotropic:
            self.lame(density)
        elif foreign := given(self, ISOTROPIC_KEYS):
            raise ValueError(f"{self.model} takes no {', '.join(foreign)}")
        elif self.model == "orthotropic":
            self.ply_stiffness()


class Layer(Energy):
    """One of a hybrid wall's, from the bottom up."""

    thickness: Length
    """Only the ratios count, since the stack is scaled to the wall."""
    density: Density

    @model_validator(mode="before")
    @classmethod
    def _with_a_model(cls, raw: Any) -> Any:
        """At ultrasound's strains all isotropic models are the same."""
        if not isinstance(raw, dict):
            return raw
        return {"model": "orthotropic" if "youngs_moduli" in raw else "neo_hookean"} | raw

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.model not in ("orthotropic", "neo_hookean", "st_venant_kirchhoff") or self.regions:
            raise ValueError("a layer is a metal or plies of one kind, and has no regions")
        self._check(self.density)
        return self


class Damping(Section):
    """Rayleigh damping: the force is (mass · M + stiffness · K) times the velocity, with the intact K."""

    mass: DecayRate = 0.0
    stiffness: Annotated[Instant, NOT_NEGATIVE] = 0.0


class Material(Energy):
    """One energy, or several under `energies`, which inherit the isotropic constants given here."""

    density: Density
    region_densities: dict[str, Density] = {}
    damping: Damping = Damping()
    energies: dict[Name, Energy] = {}

    @property
    def single_density(self) -> float | None:
        return None if self.region_densities else self.density

    @property
    def all_isotropic(self) -> bool:
        return all(energy.isotropic for energy in self.dictionary().values())

    def dictionary(self) -> dict[str, Energy]:
        if not self.energies:
            return {str(self.model): self}
        inherited: dict[str, object] = self.model_dump(include=set(ISOTROPIC_KEYS), exclude_none=True)
        return {
            name: energy.model_copy(update=inherited)
            if energy.isotropic and not given(energy, ISOTROPIC_KEYS)
            else energy
            for name, energy in self.energies.items()
        }

    @model_validator(mode="after")
    def _possible(self) -> Self:
        energy_keys = self.model_dump(include=set(Energy.model_fields) - set(ISOTROPIC_KEYS), exclude_defaults=True)
        if self.energies and energy_keys:
            raise ValueError(f"with energies, move {', '.join(energy_keys)} into one of them")
        for name, energy in self.dictionary().items():
            try:
                energy._check(self.single_density)
            except ValueError as error:
                raise ValueError(f"energies.{name}: {error}" if self.energies else str(error)) from None
        return self
