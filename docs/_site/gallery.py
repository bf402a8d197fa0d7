"""How sphinx-gallery runs the tutorials."""

import warnings
from pathlib import Path

from pl_rqsvt import RQSVTWarning


def arguments(gallery_conf: dict, script_vars: dict) -> list[str]:
    """The paper's figures take minutes in full."""
    return ["--quick"] if Path(script_vars["src_file"]).stem == "paper_figures" else []


def fail_on_warnings(gallery_conf: dict, fname: str | None) -> None:
    """A tutorial that makes the library warn fails the build, as it fails the tests."""
    warnings.simplefilter("error", RQSVTWarning)
