"""The reconstruction methods, their priors and their stopping rules."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, JsonValue, ValidationError, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from elastoscope.study.fields import FilePath
from elastoscope.study.physics import ROW_ORDER, FieldKind, InnerProduct, Physics
from elastoscope.study.structure import Shape
from elastoscope.study.units import NOT_NEGATIVE, POSITIVE, Count, Instant, Number, Rate, Section, Whole

_OWN_KEYS = {
    "resesop": {"directions", "cone_constant"},
    "resesop_kaczmarz": {"directions", "cone_constant"},
    "landweber": {"relaxation"},
    "nesterov": {"relaxation"},
    "gauss_newton": {"regularisation", "decay", "cg_steps"},
    "lbfgs": {"memory"},
}
_BOUNDS_KEYS = {"stiffness": "bounds"} | {key: f"{key}_bounds" for key in ROW_ORDER[1:]}
STOPPING_KEYS = {"tau", "max_iterations", "stagnation", "heuristic"}


def _or_auto(expected: str) -> WrapValidator:
    """One message, in place of one for each member of the union."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"expected {expected} or auto, not {value!r}") from None

    return WrapValidator(validate)


Auto = Literal["auto"]
Positive = Annotated[Number, POSITIVE]
Bounds = tuple[Positive | None, Positive | None]
MisfitName = Literal["least_squares", "envelope", "gain_free", "huber"]


class Stagnation(Section):
    """Stop when `window` iterations lower the best residual by less than the fraction `tolerance`."""

    window: Count = 20
    tolerance: Annotated[Number, Field(ge=0, lt=1)] = 1e-4


class Stage(Section):
    """A fit that comes before the method's final one, and hands over its best iterate."""

    band: tuple[Rate, Rate] | None = None
    """It takes the place of observe.band."""
    window: tuple[Instant, Instant] | None = None
    """A part of observe.window."""
    fields: list[FieldKind] = []
    """Those that may change; all by default."""
    misfit: MisfitName = "least_squares"
    max_iterations: Count = 15

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for key, span in (("window", self.window), ("band", self.band)):
            if span and span[0] >= span[1]:
                raise ValueError(f"{key} must run from a lower to a higher value")
        return self

    def applied_to(self, physics: Physics) -> Physics:
        observe = physics.observe
        window = self.window or physics.observe.window
        if self.window and observe.window:
            window = (max(self.window[0], observe.window[0]), min(self.window[1], observe.window[1]))
        observe = observe.model_copy(update={"band": self.band or observe.band, "window": window})
        return physics.model_copy(update={"observe": observe})


class MethodSettings(Section):
    algorithm: Literal["resesop", "resesop_kaczmarz", "landweber", "nesterov", "gauss_newton", "lbfgs"]
    directions: Count = 1
    cone_constant: Annotated[Annotated[Number, Field(ge=0, lt=1)] | Auto, _or_auto("a number in [0, 1)")] = "auto"
    relaxation: Annotated[Positive | Auto, _or_auto("a positive number")] = "auto"
    regularisation: Positive = 0.1
    """gauss_newton: the first Tikhonov weight, as a fraction of the curvature along the first gradient."""
    decay: Annotated[Number, Field(gt=0, le=1)] = 0.3
    """gauss_newton: the factor on that weight from one iteration to the next."""
    cg_steps: Count = 10
    memory: Count = 30
    """lbfgs: the number of past steps that shape the Hessian."""

    bounds: Bounds = (None, None)
    """These hold for the energies' α."""
    density_bounds: Bounds = (None, None)
    """These hold for the density's α."""
    delamination_bounds: tuple[Positive, Positive] = (0.03, 1.15)
    """On the share of the shear stiffness between the plies that is left."""
    thickness_bounds: tuple[Positive, Positive] = (0.2, 1.05)
    """On the share of the wall that is left. The thinner it gets, the more substeps stability needs."""
    nonlinearity_bounds: Bounds = (None, None)
    """These hold for the factor on the third-order constants."""
    mask: list[Shape] = []
    """Where damage may be; everywhere by default."""
    start: FilePath | None = None
    """The result.h5 of an earlier run."""
    sparsity: Annotated[Number, NOT_NEGATIVE] = 0.0
    total_variation: Annotated[Number, NOT_NEGATIVE] = 0.0
    penalty_unit: Literal["gradient", "noise"] = "gradient"
    """lbfgs: what a sparsity or total variation of 1 stands for: the first gradient's peak, or its local noise."""
    gentle_step: Positive | None = None
    """With `penalty_unit: noise`: total variation only damps smaller steps of ln α, and makes no terraces of them."""
    inner_product: Literal[InnerProduct, "sensitivity"] | None = None
    """It overrides unknown.inner_product. `sensitivity` is l2, weighted by how well the data see each place."""

    misfit: MisfitName = "least_squares"
    stages: Annotated[list[Stage], Field(max_length=20)] = []
    hold_incoming: bool = False
    """The final fit leaves the incoming wave as it finds it, and the stages run to their max_iterations."""

    tau: Annotated[Annotated[Number, Field(ge=1)] | Auto, _or_auto("a number of at least 1")] | None = "auto"
    """`null` turns the discrepancy principle off."""
    max_iterations: Annotated[Whole, NOT_NEGATIVE] = 100
    stagnation: Stagnation | None = None
    """By default the test is on, except for exact data. `null` turns it off."""
    heuristic: bool = False
    """Stop by the rule of Hanke and Raus, which needs no noise level."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        algorithm_keys = {key for keys in _OWN_KEYS.values() for key in keys} & set(
            self.model_dump(exclude_defaults=True)
        )
        if foreign := sorted(algorithm_keys - _OWN_KEYS[self.algorithm]):
            raise ValueError(f"{self.algorithm} takes no {', '.join(foreign)}")
        if self.penalty_unit == "noise" and self.algorithm != "lbfgs":
            raise ValueError(f"{self.algorithm} takes no penalty_unit")
        if self.gentle_step and self.penalty_unit != "noise":
            raise ValueError("gentle_step needs penalty_unit: noise")
        if self.algorithm != "lbfgs" and {self.misfit, *(stage.misfit for stage in self.stages)} != {"least_squares"}:
            raise ValueError(f"{self.algorithm} rests on least squares; the other misfits need lbfgs")
        if self.cone_constant != "auto" and isinstance(self.tau, float):
            least = (1 + self.cone_constant) / (1 - self.cone_constant)
            if self.tau <= least * (1 + 1e-12):
                raise ValueError(f"tau must exceed (1 + cone_constant)/(1 − cone_constant) = {least:.4g}")
        if self.algorithm.startswith("resesop") and self.tau == 1:
            raise ValueError("tau must exceed (1 + cone_constant)/(1 − cone_constant), so 1 at least")
        for key in _BOUNDS_KEYS.values():
            lower, upper = getattr(self, key)
            if lower and upper and lower >= upper:
                raise ValueError(f"{key} must run from a lower to a higher value")
            if self.mask and ((lower or 0) > 1 or (upper or 1) < 1):
                raise ValueError(f"with a mask, {key} must include 1, the value outside it")
        if any(not (shape.disc or shape.box) for shape in self.mask):
            raise ValueError("each entry of mask is a disc or a box")
        return self

    @property
    def needs_probes(self) -> bool:
        return self.inner_product == "sensitivity" or self.penalty_unit == "noise"

    def bounds_of(self, field: FieldKind) -> Bounds:
        return getattr(self, _BOUNDS_KEYS[field])

    @property
    def options(self) -> dict[str, JsonValue]:
        """The settings that belong to the algorithm itself."""
        return self.model_dump(include=_OWN_KEYS[self.algorithm])


JobSize = Annotated[Count | Auto, _or_auto("a whole number above 0")]
