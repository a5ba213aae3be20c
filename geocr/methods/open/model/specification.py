"""Which open-population model to fit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from geocr.errors import InputError
from geocr.methods.open.model.movement import KERNELS, Kernel, MovementName
from geocr.methods.open.model.rates import LAMBDA, MOVE_A, PHI, P
from geocr.methods.secr.model.detection_functions import Parameter
from geocr.methods.secr.model.fixed import parse_fixed
from geocr.methods.secr.model.specification import Specification, parse_models
from geocr.spelling import option
from geocr.stats.formula import Formula

# What to say to someone who models a parameter of another model.
_ELSEWHERE = {
    "lambda": lambda: f"Growth needs {option('type', 'js')}.",
    "move_a": lambda: f"Centres move only in secr-open, with {option('movement', 'BVN')} or BVE.",
    "f": lambda: "Recruitment is lambda − phi, so model those.",
    "p": lambda: "In space, the chance of capture is g0 or lambda0.",
    "g0": lambda: "Write lambda0 in its place, or in geocr survival, p.",
    "lambda0": lambda: "Write g0 in its place, or in geocr survival, p.",
    "Phi": lambda: "Write phi.",
}


def _parse(
    models: Iterable[str], fix: Iterable[str], parameters: Mapping[str, Parameter], others: Iterable[str] = ()
) -> tuple[dict[str, Formula], dict[str, float]]:
    """Formulas and fixed values by parameter. `others` may have a formula too."""
    formulas, allowed = parse_models(models), [*parameters, *others]
    for name, formula in formulas.items():
        if name not in allowed:
            remedy = _ELSEWHERE[name]() if name in _ELSEWHERE else "Use one of these."
            raise InputError(
                f"The model {formula} is for {name}, but the parameters are {', '.join(allowed)}. {remedy}"
            )
    certain = {
        text: name for text in fix for name in ("phi", "p") if text.replace(" ", "") in (f"{name}=1", f"{name}=1.0")
    }
    certain = {text: name for text, name in certain.items() if name in parameters}
    fixed = parse_fixed([text for text in fix if text not in certain], parameters) | dict.fromkeys(
        certain.values(), 1.0
    )
    for name in fixed.keys() & formulas.keys():
        if formulas[name].terms:
            raise InputError(f"{name} is fixed, so it cannot vary as {formulas[name]}. Leave out one of the two.")
    if fixed.get("lambda", 1) < fixed.get("phi", 0):
        raise InputError("A population cannot fall faster than its animals die. Fix lambda at phi or more.")
    return formulas, fixed


def _text(names: Iterable[str], formulas: Mapping[str, Formula], fixed: Mapping[str, float]) -> list[str]:
    return [f"{name}={fixed[name]:g}" if name in fixed else str(formulas.get(name) or Formula(name)) for name in names]


@dataclass(frozen=True)
class Survival:
    """A model without space. enters: it is Jolly-Seber. full: it gives numbers of animals too."""

    enters: bool = False
    full: bool = True
    formulas: Mapping[str, Formula] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def parse(cls, enters: bool, full: bool, models: Iterable[str], fix: Iterable[str] = ()) -> "Survival":
        parameters = {one.name: one for one in (PHI, P, LAMBDA)[: 2 + enters]}
        formulas, fixed = _parse(models, fix, parameters)
        if strange := [name for name in fixed if name not in parameters]:
            raise InputError(f"{strange[0]} is not a parameter here. Fix one of: {', '.join(parameters)}.")
        return cls(enters, full and enters, formulas, fixed)

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("phi", "p", "lambda")[: 2 + self.enters]

    def __str__(self) -> str:
        return " ".join(["JS" if self.enters else "CJS", *_text(self.parameters, self.formulas, self.fixed)])


@dataclass(frozen=True)
class Spatial:
    """`within` is SECR's model of detection and density in a session. `formulas` and `fixed` are of the rates."""

    within: Specification = field(default_factory=Specification)
    movement: MovementName = "static"
    formulas: Mapping[str, Formula] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def parse(
        cls, within: Specification, movement: MovementName, models: Iterable[str], fix: Iterable[str] = ()
    ) -> "Spatial":
        """`within` gains those of the formulas and fixed values that are its own."""
        rates = {one.name: one for one in (PHI, LAMBDA, MOVE_A)[: 2 if movement == "static" else 3]}
        formulas, fixed = _parse(models, fix, rates | within.function.parameters, ["D"])
        own_formulas = {name: formulas.pop(name) for name in rates if name in formulas}
        own_fixed = {name: fixed.pop(name) for name in rates if name in fixed}
        return cls(replace(within, formulas=formulas, fixed=fixed), movement, own_formulas, own_fixed)

    @property
    def kernel(self) -> type[Kernel] | None:
        return KERNELS.get(self.movement)

    def __str__(self) -> str:
        names = ("phi", "lambda", "move_a")[: 3 if self.kernel else 2]
        return " ".join([self.movement, str(self.within), *_text(names, self.formulas, self.fixed)])
