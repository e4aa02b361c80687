"""Print pip constraints that hold every dependency to the lowest version that we allow."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = project["optional-dependencies"]
for_users = [each for name in extras if name not in ("test", "dev") for each in extras[name]]
for requirement in project["dependencies"] + for_users:
    floor = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)
    if floor is None:
        raise SystemExit(f"pyproject.toml: {requirement} is not of the form NAME>=VERSION.")
    print(f"{floor[1]}=={floor[2]}")
