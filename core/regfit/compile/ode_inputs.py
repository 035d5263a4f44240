"""What the X inside an integrand are, besides the variable of integration: INPUT, HELD or COVARIATE."""

from regfit.model.system import System
from regfit.par.settings import Key, Settings
from regfit.par.value_kinds import names
from regfit.spec.model import Input
from regfit.support.errors import did_you_mean

KEYWORDS = ("INPUT", "HELD", "COVARIATE")


def inputs_and_covariates(settings: Settings, system: System) -> tuple[tuple[Input, ...], tuple[tuple[int, bool], ...]]:
    """The logged inputs, and each covariate's number with whether the user said that it is one.

    A function with no integral has neither, so a later set can inherit these keywords.
    """
    if not system.integrals:
        return (), ()
    # For each X inside an integrand, the X that it is integrated over.
    times: dict[int, set[int]] = {}
    variables = {integral.variable for integral in system.integrals.values()}
    for name, integral in system.integrals.items():
        for symbol in system.sources[name] - variables:
            if symbol[0] == "X":
                times.setdefault(int(symbol[1:]), set()).add(int(integral.variable[1:]))
    said = _said(settings, times)
    inputs, covariates = [], []
    for k in sorted(times):
        keyword = said.get(k, "COVARIATE")
        name = settings.name_of("independent", k)
        if keyword == "COVARIATE":
            covariates.append((k, k in said))
        elif len(times[k]) > 1:
            raise settings.error(f"{name} is in integrals over two variables, so its time is unclear", Key(keyword))
        else:
            inputs.append(Input(name, k, min(times[k]), keyword == "HELD"))
    return tuple(inputs), tuple(covariates)


def _said(settings: Settings, times: dict[int, set[int]]) -> dict[int, str]:
    """The keyword that names each X."""
    said: dict[int, str] = {}
    for keyword in filter(settings.has, KEYWORDS):
        for name in names(settings.get(keyword)):
            variable = settings.variable(name)
            if not variable or variable.role != "independent" or variable.number not in times:
                known = [settings.name_of("independent", k) for k in times]
                cause = f"{name} is not a column that a differential equation uses, besides its own variable"
                raise settings.error(cause, Key(keyword), hint=did_you_mean(name, known))
            if (other := said.setdefault(variable.number, keyword)) != keyword:
                raise settings.error(f"{name} is both {other} and {keyword}", Key(keyword), hint=f"Set {other}=NONE.")
    return said
