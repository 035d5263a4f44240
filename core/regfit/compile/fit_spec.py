"""Settings -> FitSpec. Keywords are read here once, and the numerics see only typed fields."""

import math
from collections.abc import Sequence

from regfit.compile.equations import Equations, equations_of, function_key
from regfit.compile.grids import interpolation_grid
from regfit.compile.ode_inputs import inputs_and_covariates
from regfit.compile.scope import Scope
from regfit.formula.expansion import needs_real
from regfit.formula.tree import walk
from regfit.model.system import System, assemble
from regfit.par.keywords import METHODS
from regfit.par.settings import IMPLICIT, INITIAL, RATE, Key, Settings
from regfit.par.targets import spell
from regfit.par.value_kinds import Value, points, record_ranges, value_ranges, written_points
from regfit.spec.fit import FitSpec, Measured, RecordsSpec
from regfit.spec.model import Constant, Constraint, Definition, IntegrationSpec, ModelSpec, RecursionSpec, Unknown
from regfit.spec.noise import Loss, NoiseKind, NoiseSpec, SigmaRule, SigmaType, Weights
from regfit.spec.outputs import Display, Quantity, ReportSpec, StatisticsSpec
from regfit.spec.solver import Method, RestartPolicy, SolverSpec, TrustRegionSpec

_RESTARTS = {"A": RestartPolicy.WHEN_NEEDED, "Y": RestartPolicy.ALWAYS, "N": RestartPolicy.NEVER}


def compile_spec(settings: Settings) -> FitSpec:
    """The spec of a set. Every input error that does not depend on the data is raised here."""
    settings = _with_dates_set_aside(settings)
    equations = equations_of(settings)
    system = assemble(equations.functions)
    is_implicit_curve = settings.left_side(1) == IMPLICIT
    if is_implicit_curve:
        from regfit.compile.implicit import check_implicit_curve

        check_implicit_curve(settings, system)
    responses = _responses(settings, system)
    model = _model(settings, equations, system, responses)
    xs = _variable_numbers(settings, system, model)
    _check_transforms(settings, equations)
    statistics = _statistics(settings, xs, system.mentioned)
    components = tuple(each for each in equations.components if any(each.response == y.number for y in responses))
    return FitSpec(
        unknowns=tuple(_unknown(settings, k, settings.get("A0", k)) for k in system.numbers("A")),
        aliases=settings.aliases,
        model=model,
        variables=tuple(Measured(settings.name_of("independent", k), k, _sigma_rule(settings, "X", k)) for k in xs),
        responses=responses,
        records=_records(settings, xs)._replace(transforms=equations.transforms, needs=system.variables_of),
        noise=_noise(settings),
        solver=compile_solver(settings),
        statistics=statistics._replace(derive=(*statistics.derive, *equations.named), components=components),
        report=_report(settings),
        planned=settings.get("MODE") == "P",
        is_implicit_curve=is_implicit_curve,
        constraints=_constraints(settings, system),
    )


def _constraints(settings: Settings, system: System) -> tuple[Constraint, ...]:
    if not settings.numbers("CONSTRAINT"):
        return ()
    from regfit.compile.constraints import constraints_of

    return constraints_of(settings, system.mentioned)


def _with_dates_set_aside(settings: Settings) -> Settings:
    """The settings without the keywords' dates, whose times wait for the data. X0 and PREDICT keep their form."""
    changes: dict[Key, Value | None] = {}
    for key in settings.dated_keys():
        if key.name == "PREDICT":
            changes[key] = ", ".join(":".join("0" for _ in point) for point in written_points(settings.get(*key)))
        else:
            changes[key] = 0.0 if key.name == "X0" else None
    return settings.with_values(changes) if changes else settings


def _model(settings: Settings, equations: Equations, system: System, responses: Sequence[Measured]) -> ModelSpec:
    inputs, covariates = inputs_and_covariates(settings, system)
    if len(equations.functions) > 1:
        names = [settings.name_of("dependent", k) for k in system.functions]
    else:
        names = [responses[0].name]
    return ModelSpec(
        equations.functions,
        tuple(_definition(settings, k, name) for k, name in enumerate(names, 1)),
        tuple(Constant(settings.name_of("constant", k), k, settings.get("Q", k)) for k in settings.numbers("Q")),
        RecursionSpec(settings.get("RECEPS") or settings.get("EPS"), settings.get("NUMRECIT"), settings.get("RAF")),
        IntegrationSpec(settings.get("INTEPS") or IntegrationSpec().accuracy, settings.get("MAXDEPTH")),
        inputs,
        covariates,
        equations.side_columns,
        equations.doses,
        equations.own,
    )


def _variable_numbers(settings: Settings, system: System, model: ModelSpec) -> list[int]:
    """The X that each record has a value of. A logged input is a function of time, and a dose's column is no X."""
    count = max([settings.get("M") or 0, len(settings.aliases["independent"]), *system.numbers("X")])
    only_side_columns = {each.number for each in model.side_columns}.difference(system.numbers("X"))
    inputs = {each.number for each in model.inputs}
    return [k for k in range(1, count + 1) if k not in only_side_columns and k not in inputs]


def compile_for_function(settings: Settings, start: Sequence[float]) -> FitSpec:
    """The spec of a Python function of the unknowns, which has no formulas and no data."""
    return FitSpec(
        unknowns=tuple(_unknown(settings, k, value) for k, value in enumerate(start, 1)),
        aliases=settings.aliases,
        noise=_noise(settings),
        solver=compile_solver(settings),
        statistics=_statistics(settings, [], frozenset()),
        report=_report(settings),
    )


def _unknown(settings: Settings, k: int, start: float) -> Unknown:
    lower = settings.get("AMIN", k) if settings.has("AMIN", k) else -math.inf
    upper = settings.get("AMAX", k) if settings.has("AMAX", k) else math.inf
    if lower > upper:
        low, high = (spell(Key(limit, k), settings) for limit in ("AMIN", "AMAX"))
        raise settings.error(f"{low}={lower:g} is above {high}={upper:g}", Key("AMIN", k), hint="Swap or clear them.")
    return Unknown(
        settings.name_of("unknown", k),
        k,
        min(max(start, lower), upper),
        lower,
        upper,
        fixed=settings.on("AFIX", k) or lower == upper,
        prior_sigma=settings.get("SIGA0", k),
        prior_centre=settings.get("ACENTRE", k) if settings.has("ACENTRE", k) else start,
        started=start != 0,  # REGRESS's default start is 0, so that one cannot be told from none
        scale=settings.get("ASCALE", k),
    )


def _responses(settings: Settings, system: System) -> tuple[Measured, ...]:
    """The Y that have data; the others are intermediates."""
    numbers = [k for k in system.functions if settings.get("YCOL", k) != 0][: settings.get("NY")]
    if not numbers:
        raise settings.error("no Y is measured: every YCOL is 0", Key("YCOL", 1))
    is_plain_y = numbers == [1] and not settings.aliases["dependent"]
    responses = []
    for k in numbers:
        name = settings.name_of("dependent", k)
        if system.functions[k].is_complex:
            hint = "Fit its parts, as in: z = ...; zre = RE(z); zim = IM(z). ABS and ARG serve too."
            raise settings.error(
                f"{name} is complex, and a response must be real", function_key(settings, k), hint=hint
            )
        if is_plain_y:
            name = "Y"
        responses.append(Measured(settings.left_side(k) or name, k, _sigma_rule(settings, "Y", k)))
    return tuple(responses)


def _check_transforms(settings: Settings, equations: Equations) -> None:
    for k in equations.transforms:
        left, key = settings.left_side(k), Key("F", k)
        if _noise(settings).follows_curve:
            cause = f"the noise model is one of the calculated Y, and the function gives only {left}"
            raise settings.error(cause, key, hint="Write the function for the column itself.")
        if settings.get("MODE") == "P" and (settings.get("SYTYPE", k) != 1 or settings.get("SYCOL", k)):
            raise settings.error(f"a prediction analysis has no measured Y to carry sigmas through {left}", key)


def _sigma_rule(settings: Settings, axis: str, k: int) -> SigmaRule:
    kind, constant, column = (settings.get(name, k) for name in (f"S{axis}TYPE", f"C{axis}", f"S{axis}COL"))
    if settings.left_side(1) == IMPLICIT and not settings.has(f"S{axis}TYPE", k):
        kind = SigmaType.UNIT
    return SigmaRule(SigmaType(kind), constant, bool(column))


def _definition(settings: Settings, k: int, name: str) -> Definition:
    if function_key(settings, k).name != RATE:
        return Definition(name, settings.formula(Key("F", k)), left=settings.left_side(k))
    rate, initial = settings.get(RATE, k), settings.get(INITIAL, k)
    return Definition(name, rate.text, rate.tag, initial.tag, initial.text)


def _records(settings: Settings, xs: list[int]) -> RecordsSpec:
    ranges = []
    for k in settings.numbers("OMITX"):
        if k in xs:
            ranges += [(xs.index(k), low, high) for low, high in value_ranges(settings.get("OMITX", k))]
        elif settings.get("MODE") != "P":
            raise settings.error(f"the model has no X{k}", Key("OMITX", k))
    omitted = record_ranges(settings.get("OMIT")) if settings.has("OMIT") else []
    return RecordsSpec(settings.get("STARTREC"), settings.get("NO_DATA"), tuple(omitted), tuple(ranges))


def _noise(settings: Settings) -> NoiseSpec:
    return NoiseSpec(
        weights=Weights[settings.get("WEIGHTS")],
        orthogonal=settings.get("XERRORS") == "ODR",
        loss=Loss.__members__.get(settings.get("LOSS")),
        loss_scale=settings.get("LOSS_SCALE"),
        absolute=settings.get("SIGMAS") == "ABSOLUTE",
        kind=NoiseKind[settings.get("NOISE")],
    )


def compile_solver(settings: Settings) -> SolverSpec:
    tests = ("GRADEPS", "STEPEPS", "SSEEPS", "SSEABS", "RADIUS", "MAXEVAL", "MAXJAC")
    if METHODS[settings.get("METHOD")] is not Method.AUTO and settings.numbers("CONSTRAINT"):
        cause = "only METHOD='AUTO' can hold the unknowns to a constraint"
        raise settings.error(cause, Key("METHOD"), hint="Set METHOD='AUTO', or use limits or a tie instead.")
    return SolverSpec(
        method=METHODS[settings.get("METHOD")],
        restarts=_RESTARTS[settings.get("SEARCH")],
        step_factor=settings.get("CAF"),
        tolerance=settings.get("EPS"),
        iterations=settings.get("NUMITMAX"),
        iterations_chosen=settings.has("NUMITMAX"),
        longest_step=settings.get("MAXSTEP"),
        line_tolerance=settings.get("LINETOL"),
        trust_region=TrustRegionSpec(*map(settings.get, tests)),
    )


def _statistics(settings: Settings, xs: list[int], symbols: frozenset[str]) -> StatisticsSpec:
    m = len(xs)
    predict = points(settings.get("PREDICT")) if settings.has("PREDICT") else []
    inverse = points(settings.get("INVERSE")) if settings.has("INVERSE") else []
    if any(len(point) != m for point in predict):
        hint = "Join a point's X with colons: '1:2, 3:4'."
        raise settings.error(f"each point needs {m} X", Key("PREDICT"), hint=hint)
    if any(len(point) != 1 or m != 1 for point in inverse):
        raise settings.error("INVERSE takes single values of Y, and needs a model with one X", Key("INVERSE"))
    return StatisticsSpec(
        confidence=settings.get("CONFIDENCE"),
        bands=settings.on("BANDS"),
        axes=settings.on("AXES"),
        profile=settings.on("PROFILE"),
        bootstrap=settings.get("BOOTSTRAP"),
        seed=settings.get("SEED"),
        influence=settings.on("INFLUENCE"),
        compare=settings.on("COMPARE"),
        derive=tuple(_quantity(settings, Key("DERIVE", k), symbols) for k in settings.numbers("DERIVE")),
        design=_quantity(settings, Key("DESIGN"), symbols) if settings.has("DESIGN") else None,
        predict=tuple(map(tuple, predict)),
        inverse=tuple(y for (y,) in inverse),
        grid=interpolation_grid(settings, xs),
    )


def _quantity(settings: Settings, key: Key, symbols: frozenset[str]) -> Quantity:
    tree = Scope(settings, "AQ").resolved(key)
    if tree.is_complex or needs_real(tree):
        raise settings.error("this must be real", key, hint="Take RE, IM, ABS or ARG of what is complex.")
    if any(node.op == "INT" for node in walk([tree])):
        raise settings.error("INT cannot be used here", key)
    if any(name[0] == "A" for name in tree.names - symbols):
        raise settings.error("this uses an unknown that the functions do not", key)
    return Quantity(settings.formula(key), tree)


def _report(settings: Settings) -> ReportSpec:
    return ReportSpec(
        display=Display(settings.get("DISPLAY")),
        display_chosen=settings.has("DISPLAY"),
        relative_errors=settings.on("REL_ERROR"),
        condition_number=bool(settings.get("CONDITION")),
        inverse_matrix=bool(settings.get("PRINT_INVERSE")),
        debug=bool(settings.get("DEBUG")),
        trace=settings.on("TRACE"),
        intervals=settings.has("CONFIDENCE"),
        correlation=settings.on("CORRELATION"),
        replicates=settings.on("REPLICATES"),
    )
