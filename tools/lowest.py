"""Print a pip requirement for the lowest version that pyproject.toml allows of each dependency that users install."""

import re
import tomllib
from pathlib import Path

_FOR_DEVELOPERS = ("bench", "test", "dev")


def pinned(requirement: str) -> str:
    if not (bounded := re.fullmatch(r"([\w.\[\],-]+)>=([\d.]+)(,<[\d.]+)?", requirement)):
        raise ValueError(f"{requirement} needs a lowest version, as in NAME>=1.2 or NAME>=1.2,<2")
    return f"{bounded[1]}=={bounded[2]}"


def lowest(pyproject: Path) -> list[str]:
    project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
    extras = [group for name, group in project["optional-dependencies"].items() if name not in _FOR_DEVELOPERS]
    return [pinned(requirement) for group in (project["dependencies"], *extras) for requirement in group]


if __name__ == "__main__":
    print(*lowest(Path(__file__).resolve().parents[1] / "pyproject.toml"), sep="\n")
