"""Which stages a System needs, and in what order: integrals first, then each set of Y that depend on each other."""

from functools import lru_cache

from regfit.formula.tree import Node
from regfit.model.stages import Plan, Stage
from regfit.model.system import System, in_order, reachable


@lru_cache(maxsize=256)
def plan_for(system: System, targets: tuple[Node, ...], by: tuple[str, ...]) -> Plan:
    return Plan(system, targets, by, stages_for)


def stages_for(system: System, names: frozenset[str], by: tuple[str, ...], known: frozenset[str]) -> list[Stage]:
    """The stages that give the hidden variables among `names`, apart from those already `known`."""
    if not system.sources:
        return []
    # Most models have no hidden variable, and start sooner without these.
    from regfit.model.ode.integration import Integration
    from regfit.model.recursion import Recursion

    def recursive_inputs(name: str) -> frozenset[str]:
        """The inputs of a recursive Y. An integral works out its own."""
        return system.inputs(name) if name in system.recursive else frozenset()

    needed = reachable(names, recursive_inputs) - known
    # Integrals with one lower limit and one variable are integrated together.
    groups: dict[tuple[Node, str], list[str]] = {}
    for name in in_order(needed.intersection(system.integrals)):
        groups.setdefault(system.integrals[name].limits, []).append(name)
    stages: list[Stage] = [Integration(system, group, by, stages_for) for group in groups.values()]
    reach = {name: reachable([name], recursive_inputs) for name in in_order(needed.intersection(system.recursive))}
    # Variables with the same reach depend on each other; a smaller reach comes first.
    for shared in sorted(dict.fromkeys(map(frozenset, reach.values())), key=len):
        stages.append(Recursion(system, [name for name in reach if reach[name] == shared], by))
    return stages
