"""What a typed equation defines: a response, a rate, an initial value, or a function or name of the user's own."""

import re
from collections.abc import Sequence

from regfit.formula.functions import is_function
from regfit.formula.parser import FormulaError, parse
from regfit.frontends.typed.equations import OWN, Equation
from regfit.frontends.typed.rules import RuleContext, names_in
from regfit.frontends.typed.statements import Names, Origin, TypedStatement
from regfit.model.system import reachable
from regfit.par.settings import DEFINITIONS, IMPLICIT, INITIAL, RATE, located, own_key
from regfit.par.targets import TARGET, heading_of
from regfit.par.value_kinds import plain_comparisons
from regfit.support.errors import InputError, Place, locate


def equation_of(statement: TypedStatement, context: RuleContext, text: str) -> Equation:
    """The equation as far as its own two sides tell. A fault in either is raised as an InputError."""
    source, left = context.names.origin.value, statement.left
    formula = statement.right.strip("'\"")
    start = statement.right_start + statement.right.index(formula.strip())
    equation = Equation("y", "F", "", plain_comparisons(formula.strip()), locate(source, text, start))
    left_place = locate(source, text, statement.start)
    if not left:
        equation = _for_response_in_hand(equation, context.names)
    elif left == IMPLICIT:
        equation = equation._replace(tag=IMPLICIT)
    elif equation.text == IMPLICIT and not TARGET.match(left + "="):
        equation = Equation("y", "F", IMPLICIT, left, left_place)
    else:
        equation = _with_left_side(equation, left, left_place, context)
    equation.parsed()
    return equation


def _for_response_in_hand(equation: Equation, names: Names) -> Equation:
    settings = names.settings
    numbers = settings.numbers(*DEFINITIONS)
    if len(numbers) > 1 or settings.numbers(RATE):
        example = f"{settings.name_of('dependent', numbers[-1])} = {equation.text}"
        raise equation.error("the model has several functions, so this needs a left side", 0, f"As in: {example}")
    return equation._replace(name=settings.aliases["dependent"][0]) if settings.aliases["dependent"] else equation


def _with_left_side(equation: Equation, left: str, place: Place, context: RuleContext) -> Equation:
    target = TARGET.match(left + "=")
    if target and target.end() < len(left):
        target = None
    is_ratio = target and target["of"] and all(map(context.names.is_column, names_in(left)))
    if target and not target["call"] and not is_ratio:
        return _with_simple_left_side(equation, target, context)
    if heading := heading_of(left):
        name, parameters = heading
        own = equation._replace(name=name, kind=OWN, tag=f"{name}({', '.join(parameters)})" if parameters else name)
        uses_parameters = len(own.mentions()) < len(equation.mentions())
        if uses_parameters or not parameters:
            return own
    column = _measured_in(left, place, equation, context.names)
    reads_back = target and target["call"] and (not heading or is_function(heading[0]))
    if not reads_back:
        left = f"({left})"
        if not TARGET.match(left + "="):
            hint = "Define it as a function of your own first."
            raise InputError("this left side has too many brackets", place, hint)
    return equation._replace(name=column, tag=left)


def _with_simple_left_side(equation: Equation, target: re.Match[str], context: RuleContext) -> Equation:
    """For C, dC/dt and C(0), and for REGRESS's F(2), which is the second function."""
    if target["of"]:
        return equation._replace(name=target["of"], kind=RATE, tag=target["by"])
    name, at = target["name"], target["round"] or target["square"]
    if not at:
        return equation._replace(name=name)
    if name.upper() in ("F", "Y") and name.upper() not in context.states and at.isdigit() and int(at) > 0:
        return equation._replace(name=context.settings.name_of("dependent", int(at)))
    return equation._replace(name=name, kind=INITIAL, tag=at)


def _measured_in(left: str, place: Place, equation: Equation, names: Names) -> str:
    """The Y of a left side that is a formula of columns: the one that is Y already, or the first that is not an X."""
    try:
        mentions = list({each.text.upper(): each.text for each in parse(left).mentions}.values())
    except FormulaError as fault:
        raise located(fault, left, place) from None
    columns = [
        name for name in mentions if names.is_column(name) or names.role_of(name) in ("dependent", "independent")
    ]
    if len(mentions) == 1:
        return mentions[0]
    if not columns or len(columns) < len(mentions):
        hint = "It can use only columns, as LOG(y) and part/total do. Move the rest to the right, or write 0 = ..."
        raise InputError("this cannot be the left side of a function", place, hint)
    on_right = {each.text.upper() for each in equation.mentions()}
    candidates = [name for name in columns if name.upper() not in on_right] or columns
    return next((name for name in candidates if names.role_of(name) == "dependent"), candidates[0])


def with_roles(statements: Sequence[TypedStatement], names: Names) -> list[TypedStatement]:
    """The statements, with their equations told apart into responses and names for formulas."""
    try:
        equations = iter(_Roles(names, [each.equation for each in statements if each.equation]).equations())
    except InputError:
        return list(statements)  # a name that several columns have, which is refused when it is used
    return [each._replace(equation=next(equations)) if each.equation else each for each in statements]


class _Roles:
    """Tells responses from names for formulas, which have no column and do not depend on themselves."""

    def __init__(self, names: Names, typed: Sequence[Equation]) -> None:
        self.names, self.settings = names, names.settings
        self.has_header = names.table is None or bool(names.table.headings)
        self.typed = typed
        self.found = [self._with_brackets(each) if each.kind == OWN else each for each in typed]
        formulas = [each for each in self.found if each.kind in ("F", OWN)]
        self.uses = {each.name.upper(): {used.text.upper() for used in each.mentions()} for each in formulas}

    def equations(self) -> list[Equation]:
        found = [each._replace(kind=OWN, tag=each.name) if self._is_name(each) else each for each in self.found]
        if found and all(each.kind == OWN for each in found) and self._is_gnuplot_model(found[-1]):
            found[-1] = found[-1]._replace(name="y", kind="F", tag="")
        return found

    def _is_response(self, name: str) -> bool:
        variable = self.settings.variable(name)
        is_named_as_one = self.settings.declared(name) or name[0] in "Yy" or self.names.origin is not Origin.MODEL
        return bool(variable and variable.role == "dependent" and is_named_as_one) or self.names.is_column(name)

    def _with_brackets(self, equation: Equation) -> Equation:
        """counts(t) = ... is a response, and so is LOG(y) = ... with y on the right too."""
        name, parameters = heading_of(equation.tag) or ("", ())
        if parameters and self._is_response(name) and name.upper() != "F":
            return equation._replace(kind="F", tag="")
        calls_itself = any(call.text.upper() == name.upper() for call in equation.parsed().calls)
        if len(self.typed) == len(parameters) == 1 and is_function(name) and not calls_itself:
            variable = self.settings.variable(parameters[0])
            is_new_response = self._is_response(parameters[0]) and not self.names.has_model
            if variable.role == "dependent" if variable else is_new_response:
                return equation._replace(name=parameters[0], kind="F")
        return equation

    def _is_name(self, equation: Equation) -> bool:
        """Whether a plain name = formula only names that formula."""
        name = equation.name
        if equation.kind != "F" or equation.tag or self._is_response(name):
            return False
        reached = reachable(self.uses[name.upper()], lambda each: self.uses.get(each, ()))
        # With no header, the Y are told by their order.
        is_positional = not self.has_header and not any(each.name.upper() == "Y" for each in self.found)
        uses_x = any(re.fullmatch("[XT][1-9]?", each) for each in reached)
        if name.upper() in reached or (is_positional and uses_x and not self.names.has_model):
            return False
        if own_key(name) in self.settings.values:
            return True
        responses = list(dict.fromkeys(each.name.upper() for each in self.found if each.kind != OWN))
        has_response = any(each.kind in (RATE, INITIAL) or self._is_function_of_response(each) for each in self.found)
        if has_response or (is_positional and len(responses) > 1):
            return not self._counts_among_responses(responses)
        return self.names.origin is not Origin.MODEL and not self._is_misspelt_column(equation)

    def _is_function_of_response(self, equation: Equation) -> bool:
        return equation.kind == "F" and self._is_response(equation.name)

    def _counts_among_responses(self, responses: list[str]) -> bool:
        """Whether the names must keep their numbers among the Y, since arguments such as SIGY(2) count on them."""
        addressed = self.names.addressed
        return bool(addressed) and all(k <= len(responses) and self._is_response(responses[k - 1]) for k in addressed)

    def _is_misspelt_column(self, equation: Equation) -> bool:
        table = self.names.table
        if table is None or self.settings.declared(equation.name) or not table.has_name_like(equation.name):
            return False
        return any(self.names.is_column(each.text) or each.text in "xX" for each in equation.mentions())

    def _is_gnuplot_model(self, equation: Equation) -> bool:
        """gnuplot's f(x) = ... is the model, if there is none yet and its arguments are the variables."""
        _, parameters = heading_of(equation.tag) or ("", ())
        if not parameters or self.names.has_model or self.names.table is None:
            return False
        is_x_alone = parameters in (("x",), ("X",)) and (not self.has_header or len(self.typed) == 1)
        return is_x_alone or all(map(self.names.is_column, parameters))
