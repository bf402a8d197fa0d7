import ast
from pathlib import Path

import pl_rqsvt as rq

PACKAGE = Path(rq.__file__).parent
ROOMS = [
    {"errors", "error_rates", "fitted_constants", "checks", "jit", "memory", "lanes", "several"},
    {"display"},
    {"polynomials", "extrapolation"},
    {"hamiltonians"},
    {"argument_types"},
    {"chemistry", "files"},
    {"templates"},
    {"compiling"},
    {"devices"},
    {"evolutions"},
    {"program"},
    {"accuracy", "measurement"},
    {"running", "storage"},
    {"results"},
    {"verbs", "tuning", "resources", "mitigation"},
    {"design"},
    {"applications"},
    {"plotting"},
    {"__init__"},
]
LEVEL = {room: level for level, rooms in enumerate(ROOMS) for room in rooms}


def imports():
    for path in PACKAGE.rglob("*.py"):
        room = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((room, (prefix + name.name).split(".")) for name in node.names)


def test_imports_point_only_downwards():
    own = [(room, parts[1]) for room, parts in imports() if parts[0] == "pl_rqsvt"]
    assert own and not [(room, target) for room, target in own if LEVEL[target] > LEVEL[room]]


def test_the_numerics_do_not_import_pennylane():
    assert not [room for room, parts in imports() if parts[0] == "pennylane" and LEVEL[room] <= 2]
