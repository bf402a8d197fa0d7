import ast
import re
from pathlib import Path

import pl_rqsvt as rq

PACKAGE = Path(rq.__file__).parent
ROOMS = """
    errors support error_rates fitted_constants polynomials extrapolation hamiltonians
    argument_types chemistry files templates compiling devices evolutions program planning
    measurement inputs spectra problems design storage results fault_tolerance running mitigation
    readouts verbs tuning applications plotting __init__
"""
# No two share a level, so a cycle between folders would need an import that points upwards.
LEVEL = {room: level for level, room in enumerate(ROOMS.split())}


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
    users = {room for room, parts in imports() if parts[0] == "pennylane"}
    assert min(map(LEVEL.get, users)) > LEVEL["extrapolation"]


def files_with(pattern):
    paths = [path for path in PACKAGE.rglob("*.py") if re.search(pattern, path.read_text("utf-8"))]
    return {path.relative_to(PACKAGE).as_posix() for path in paths}


def test_only_devices_asks_for_a_devices_class():
    asking = files_with(r"isinstance\([^()]*(Simulator|(Qubit|Mixed|Noisy)Device)")
    assert asking and all(name.startswith("devices/") for name in asking)


def test_nothing_asks_for_the_kind_of_a_read_out_or_the_name_of_an_application():
    assert not files_with(r"isinstance\([^()]*(Readout|Experiment)")
    # Old files can only be told apart by what their application stored.
    assert files_with(r"call_key\[0\] (==|in|not in) ") == {"storage/designs.py"}


def test_one_place_builds_an_estimate():
    assert files_with(r"(?<!class )\bEstimate\(") == {"results/conclusion.py"}
