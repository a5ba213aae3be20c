"""Fits a SECR model while choosing its buffer and spacing, and measures what the user's own choice costs."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import shapely

from geocr import progress
from geocr.errors import FitError, InputError
from geocr.estimates import Notice
from geocr.methods.secr.ground import Ground
from geocr.methods.secr.model.abundance import kind_densities
from geocr.methods.secr.model.checks import check_data
from geocr.methods.secr.model.coefficients import DetectionModel, SecrModel
from geocr.methods.secr.model.fit import Fit, confirmed, fit_model
from geocr.methods.secr.model.resistance_scales import stiffness, straight_reach
from geocr.methods.secr.model.scales import needed_buffer, needed_spacing, spacing_may_matter, typical_sigma
from geocr.methods.secr.model.specification import Specification
from geocr.methods.secr.model.start import first_sigma, first_width
from geocr.spatial.mesh import StateSpace
from geocr.spelling import option
from geocr.survey.captures import CaptureSurvey
from geocr.units import format_length

# Shares of a lone trap's animals that may live beyond the buffer: for a new buffer, and before one is doubted.
_CHOSEN_SHARE, _DOUBTED_SHARE = 5e-4, 7e-3
# Changes in density at which an automatic mesh is improved, a warning is given, and no estimate is given.
_IMPROVE, _WARN, _REFUSE = 0.005, 0.01, 0.10
# Cells in an automatic mesh, and the most in one that checks another.
_FEWEST_CELLS, _MOST_CELLS, _MOST_TO_CHECK = 1500, 150_000, 600_000
# The most that is tried at first for a long tail, in sigmas; and at all, in first guesses at sigma.
_WIDEST, _LIMIT = 20, 73
_ROUNDS = 4
_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10)


@dataclass(frozen=True, eq=False)
class MeshedFit:
    """A fit with each session's state space. `buffer` is None for the whole habitat."""

    fit: Fit
    spaces: list[StateSpace]
    buffer: float | None
    spacing: float
    notices: list[Notice] = field(default_factory=list)


def round_spacing(spacing: float) -> float:
    """Down to a round figure."""
    power = 10.0 ** math.floor(math.log10(spacing))
    return float(f"{power * max(step for step in _STEPS if step * power <= spacing * 1.0001):.3g}")


def choose_spacing(
    ground: Ground,
    outlines: Sequence[shapely.Geometry],
    wanted: float,
    fewest: float = _FEWEST_CELLS,
    most: float = _MOST_CELLS,
) -> float:
    """Near `wanted`, with neither too few cells for a map nor too many for memory, and nesting in any raster."""
    coarsest = min(ground.spacing_for(outline, fewest) for outline in outlines)
    finest = max(ground.spacing_for(outline, most) for outline in outlines)
    exact = max(min(wanted, coarsest), finest)
    spacing, lattice = round_spacing(exact), ground.lattice
    if lattice is None or lattice.nests(spacing):
        return spacing
    return below if (below := lattice.below(exact)) > 0.75 * finest else lattice.above(exact)


def _round_buffer(buffer: float) -> float:
    power = 10.0 ** (math.floor(math.log10(buffer)) - 1)
    return float(f"{math.ceil(buffer / power) * power:.2g}")


def _needed_buffer(fit: Fit, share: float) -> float:
    return straight_reach(fit, needed_buffer(fit, share))


def _needed_spacing(fit: Fit) -> float:
    return needed_spacing(fit) / stiffness(fit)


def _density(fit: Fit) -> float:
    """Mean density where the traps can see, which is comparable between state spaces of different sizes."""
    conditional = fit.model.specification.conditional
    if conditional:
        return float(sum(kind_densities(session, True).sum() for session in fit.sessions))
    seen = sum(session.shares @ session.seen[:, 0] @ session.mesh.area for session in fit.sessions)
    return float(sum(session.detected[0] for session in fit.sessions) / seen)


def _bias(fitted: MeshedFit, better: MeshedFit | None) -> float:
    return _density(fitted.fit) / _density(better.fit) - 1 if better else 0.0


def _why_unsettled(fitted: MeshedFit) -> str:
    remedies = fitted.fit.model.specification.remedies()
    return (
        "The detection function's tail is too long, or the traps span too little of an animal's range. "
        f"{f'Use {remedies}, or give' if remedies else 'Give'} the real edge of the habitat with {option('habitat')}."
    )


def _too(bias: float) -> str:
    return f"about {abs(bias):.{0 if abs(bias) > 0.1 else 1}%} too {'high' if bias > 0 else 'low'}"


class _Fitter:
    def __init__(self, detection: DetectionModel, ground: Ground, seed: int) -> None:
        self.detection, self.ground, self.seed = detection, ground, seed
        self.chooses_buffer = ground.buffer is None and ground.shape != "habitat"
        self.covariates: Collection[str] = detection.specification.formula("D").variables
        self._outlines: dict[float | None, list[shapely.Geometry]] = {}
        self._sigma = first_sigma(detection.survey, detection.specification)
        self._width = first_width(detection.survey, detection.specification)
        self._limit = _LIMIT * self._sigma / detection.function.shape.sigma_per_spread

    def fit(
        self,
        buffer: float | None,
        spacing: float,
        earlier: MeshedFit | None,
        *,
        pilot: bool = False,
        to_compare: bool = False,
    ) -> MeshedFit:
        outlines = self._outlines_at(buffer)
        spaces, notices = self.ground.spaces(outlines, spacing, () if pilot else self.covariates)
        model = SecrModel(self.detection, [space.mesh for space in spaces], uniform=pilot)
        fit = fit_model(model, earlier.fit if earlier else None, self.seed, to_compare=to_compare)
        return MeshedFit(fit, spaces, buffer, spacing, notices)

    def first(self) -> MeshedFit:
        ground, function = self.ground, self.detection.function
        buffer = None if ground.shape == "habitat" else ground.buffer
        if ground.spacing is not None and not self.chooses_buffer:
            return self.fit(buffer, ground.spacing, None)
        if self.chooses_buffer:
            buffer = 1.2 * self._sigma * float(function.shape.reach(2e-4, 5.0))
        rough = choose_spacing(ground, self._outlines_at(buffer), 0.7 * self._width, fewest=_FEWEST_CELLS / 4)
        pilot = self.fit(buffer, rough, None, pilot=True)
        if self.chooses_buffer:
            buffer = self._ample_buffer(pilot.fit)
        spacing = ground.spacing or choose_spacing(ground, self._outlines_at(buffer), _needed_spacing(pilot.fit))
        return self.fit(buffer, spacing, pilot)

    def wider(self, fitted: MeshedFit) -> MeshedFit | None:
        """The fit on an ample buffer, unless this one is ample or the habitat ends inside it."""
        if fitted.buffer is None or fitted.buffer > _needed_buffer(fitted.fit, _DOUBTED_SHARE):
            return None
        progress.report("Checking the buffer")
        buffer = max(self._ample_buffer(fitted.fit), _round_buffer(1.5 * fitted.buffer))
        outlines = self._outlines_at(buffer)
        if all(new.area < 1.0005 * old.outline.area for new, old in zip(outlines, fitted.spaces, strict=True)):
            return None
        if self.chooses_buffer and buffer > 1.6 * self._limit:
            raise FitError(_why_unsettled(fitted))
        wanted = max(fitted.spacing, min(_needed_spacing(fitted.fit), 3 * fitted.spacing))
        return self.fit(
            buffer, choose_spacing(self.ground, outlines, wanted, most=_MOST_TO_CHECK), fitted, to_compare=True
        )

    def finer(self, fitted: MeshedFit) -> MeshedFit | None:
        as_if = fitted.spacing * stiffness(fitted.fit)
        if not spacing_may_matter(fitted.fit, as_if) and fitted.spacing < 1.5 * self._width:
            return None
        progress.report("Checking the spacing")
        wanted = min(fitted.spacing / 2, _needed_spacing(fitted.fit), self._width)
        spacing = choose_spacing(self.ground, self._outlines_at(fitted.buffer), wanted, most=_MOST_TO_CHECK)
        # Two meshes that are alike, or both too coarse, can agree and both be wrong.
        if spacing > 0.76 * fitted.spacing or spacing > 1.5 * max(self._width, typical_sigma(fitted.fit)):
            raise InputError(
                "a mesh fine enough to compare with would have too many cells. Make the state space "
                f"smaller, with {option('shape', 'buffer')} or a narrower {option('buffer')}."
            )
        return self.fit(fitted.buffer, spacing, fitted, to_compare=True)

    def settle(self, fitted: MeshedFit, of_buffer: bool) -> tuple[MeshedFit, MeshedFit | None, list[Notice]]:
        """Check the buffer or the spacing. Returns the fit to keep, the one that measured it, and any warning."""
        improve, notice = (self.wider, _buffer_notice) if of_buffer else (self.finer, _spacing_notice)
        automatic = self.chooses_buffer if of_buffer else self.ground.spacing is None
        try:
            better = improve(fitted)
            for _ in range(_ROUNDS):
                if not automatic or better is None or abs(_bias(fitted, better)) < _IMPROVE:
                    break
                fitted = replace(better, fit=confirmed(better.fit))
                better = improve(fitted)
        except (FitError, InputError) as error:
            return fitted, None, [_unchecked(fitted, of_buffer, automatic, error)]
        bias = _bias(fitted, better)
        return fitted, better, [notice(fitted, better, bias, automatic)] if better and abs(bias) > _WARN else []

    def _ample_buffer(self, fit: Fit) -> float:
        return _round_buffer(min(_needed_buffer(fit, _CHOSEN_SHARE), _WIDEST * typical_sigma(fit), self._limit))

    def _outlines_at(self, buffer: float | None) -> list[shapely.Geometry]:
        if buffer not in self._outlines:
            self._outlines[buffer] = self.ground.outlines(self.detection.survey, buffer)
        return self._outlines[buffer]


def fit_on_ground(detection: DetectionModel, ground: Ground, seed: int = 1) -> MeshedFit:
    """Fit, then fit again on a wider or finer mesh wherever that could matter.

    An automatic choice is improved until density stops changing. The user's own is kept, with a warning.
    """
    fitter = _Fitter(detection, ground, seed)
    fitted = fitter.first()
    if ground.spacing is None:
        fitted, _, of_buffer = fitter.settle(fitted, of_buffer=True)
        fitted, _, of_spacing = fitter.settle(fitted, of_buffer=False)
    else:
        _, finer, of_spacing = fitter.settle(fitted, of_buffer=False)
        # Too coarse a spacing distorts sigma, so the buffer is judged on the finer mesh, lest it take the blame.
        judged, _, of_buffer = fitter.settle(finer if finer and of_spacing else fitted, of_buffer=True)
        if judged.buffer != fitted.buffer:
            fitted = fitter.fit(judged.buffer, ground.spacing, judged)
    return replace(fitted, notices=fitted.notices + of_buffer + of_spacing)


def choose_mesh(
    survey: CaptureSurvey, specification: Specification, ground: Ground
) -> tuple[float | None, float, list[Notice]]:
    """The buffer and spacing for a survey that may have no captures to choose them from, with any warnings."""
    needs_buffer = ground.buffer is None and ground.shape != "habitat"
    try:
        check_data(survey, specification)
        meshed = fit_on_ground(DetectionModel(survey, specification), ground)
    except FitError as error:
        if needs_buffer:
            reason = str(error) if survey.animals else "There are no captures."
            raise InputError(
                f"The buffer cannot be chosen from the data. {reason} Give {option('buffer')}: about 4 × sigma."
            ) from None
        outlines = ground.outlines(survey, ground.buffer)
        wanted = ground.buffer / 8 if ground.buffer else ground.spacing_for(outlines[0], 10_000)
        return ground.buffer, ground.spacing or choose_spacing(ground, outlines, wanted, fewest=1), []
    return meshed.buffer, meshed.spacing, meshed.notices


def _buffer_notice(fitted: MeshedFit, wider: MeshedFit, bias: float, automatic: bool) -> Notice:
    assert fitted.buffer is not None and wider.buffer is not None
    used, ample = format_length(fitted.buffer), format_length(wider.buffer)
    if not automatic:
        return Notice(
            "buffer-too-small",
            f"The buffer of {used} leaves out animals that the traps can detect, which makes density {_too(bias)} "
            f"against a buffer of {ample}. Use that, or leave {option('buffer')} out. If a fence or shore ends the "
            f"habitat there, give it as {option('habitat')}.",
        )
    change = f"with {used} it is still {_too(bias)} against {ample}"
    message = f"Density does not settle as the buffer grows: {change}. {_why_unsettled(fitted)}"
    if abs(bias) > _REFUSE:
        raise FitError(message)
    return Notice("buffer-too-small", message)


def _spacing_notice(fitted: MeshedFit, finer: MeshedFit, bias: float, automatic: bool) -> Notice:
    remedy = f"Set {option('spacing')} to that." if automatic else f"Use that, or leave {option('spacing')} out."
    return Notice(
        "spacing-too-coarse",
        f"The spacing of {format_length(fitted.spacing)} is coarse for these animals' ranges, which makes density "
        f"{_too(bias)} against a spacing of {format_length(finer.spacing)}. {remedy}",
    )


def _unchecked(fitted: MeshedFit, of_buffer: bool, automatic: bool, error: Exception) -> Notice:
    if of_buffer and automatic and isinstance(error, FitError):
        raise FitError(
            f"Density does not settle as the buffer grows, so there is no estimate. {_why_unsettled(fitted)}"
        )
    scale = fitted.fit.model.detection.function.scale_words(typical_sigma(fitted.fit))
    if of_buffer:
        message = f"The buffer may be too small for {scale}, which would bias density."
        return Notice("buffer-too-small", f"{message} A fit to measure by how much failed: {error}")
    return Notice(
        "spacing-too-coarse",
        f"The spacing of {format_length(fitted.spacing)} may be too coarse for {scale}, which would bias "
        f"density. It could not be checked: {error}",
    )
