"""Whether the settings and the data suit the noise model. The noise model judges, and this words its answer."""

from regfit.data.table import Table
from regfit.noise.choice import noise_class
from regfit.noise.gaussian import per_record
from regfit.noise.interface import Conflict, ErrorSetting
from regfit.par.settings import Key, Settings
from regfit.par.targets import spell
from regfit.records.dataset import Dataset, Role
from regfit.spec.fit import FitSpec
from regfit.spec.noise import SigmaType, Weights
from regfit.support.errors import InputError, listing

_KEYWORD_OF = {
    ErrorSetting.LOSS: "LOSS",
    ErrorSetting.WEIGHTS: "WEIGHTS",
    ErrorSetting.SIGMA_COLUMN: "SYCOL",
    ErrorSetting.SIGMA_CONSTANT: "CY",
    ErrorSetting.SIGMA_TYPE: "SYTYPE",
}


def key_of(conflict: Conflict) -> Key:
    return Key(_KEYWORD_OF[conflict.setting], conflict.response)


def check_noise_settings(settings: Settings, spec: FitSpec, has_x_errors: bool) -> None:
    for _, number, rule in spec.responses:
        if rule.type is SigmaType.ZERO and not rule.from_column and not has_x_errors:
            cause = "this sigma type reads a column, but no SYCOL is given"
            raise settings.error(cause, Key("SYTYPE", number), hint=f"Set {spell(Key('SYCOL', number), settings)}.")
        if spec.noise.weights is Weights.CALCULATED and rule.from_column:
            raise settings.error("the sigmas cannot come both from a column and from the calculated Y", Key("WEIGHTS"))
    noise = noise_class(spec.noise.kind)
    if conflicts := noise.conflicts(spec):
        names = [spell(key_of(conflict), settings) for conflict in conflicts]
        cause = f"{noise.labels.title} says what the errors are, so it cannot be used with {listing(names)}"
        clearing = " ".join(f"{name}=NONE" for name in names)
        raise settings.error(cause, Key("NOISE"), hint=f"Set {clearing}")
    if has_x_errors and not noise.allows_x_errors:
        hint = "Clear the sigmas of X, or use SIGY='S' WEIGHTS='CALCULATED' in its place."
        raise settings.error(f"{noise.labels.title} takes X as exact, and X has sigmas", Key("NOISE"), hint=hint)
    if spec.noise.orthogonal and not has_x_errors:
        raise settings.error("ODR needs sigmas for X", Key("XERRORS"), hint="Set SXCOL, or SIGX and CX.")


def _check_distances_exist(data: Dataset, table: Table) -> None:
    records = data.records
    is_exact = ~per_record(records.sigma_x, len(records)).any(axis=0)
    if is_exact.any():
        number = int(records.numbers[is_exact][0])
        cause = "every sigma of this record is 0, so it has no distance to the curve"
        raise InputError(cause, table.place(number - 1, 0), f"Give it a sigma, or leave it out with OMIT='{number}'.")


def check_measured_y(spec: FitSpec, data: Dataset, table: Table) -> None:
    if spec.is_implicit_curve:
        _check_distances_exist(data, table)
    noise = noise_class(spec.noise.kind)
    for response, y in zip(spec.responses, data.records.y, strict=True):
        if impossible := noise.first_impossible(y):
            row = int(data.records.numbers[impossible.row]) - 1
            place = table.place(row, data.columns[Role.Y, response.number])
            raise InputError(impossible.cause, place, f"NOISE='{spec.noise.kind.name}' {impossible.need}")
