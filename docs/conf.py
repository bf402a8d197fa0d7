"""Sphinx's settings for the manual. The README has the command that builds it."""

import logging
import sys
from pathlib import Path

from sphinx_gallery.sorting import ExplicitOrder

import pl_rqsvt

sys.path.insert(0, str(Path(__file__).parent / "_site"))

# The theme turns on INFO logging, at which Qiskit reports every pass over every circuit.
logging.getLogger("qiskit").setLevel(logging.WARNING)

project = "pl_rqsvt"
release = pl_rqsvt.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "mathml",
    "navigation",
    "reference",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

autodoc_typehints = "none"
autodoc_preserve_defaults = True
add_module_names = False
napoleon_use_ivar = True
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False

TUTORIALS = [
    "ground_state.py",
    "dissociation.py",
    "relax_water.py",
    "matrix_functions.py",
    "linear_systems.py",
    "hardware.py",
    "error_correction.py",
    "own_qnode.py",
    "tuning.py",
    "ansatz_and_filter.py",
    "learning_couplings.py",
    "direct_method.py",
    "*",
    "paper_figures.py",
]
sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "tutorials",
    "filename_pattern": r"\.py$",
    "within_subsection_order": ExplicitOrder(TUTORIALS),
    "reset_argv": "gallery.arguments",
    "reset_modules": ("matplotlib", "gallery.fail_on_warnings"),
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
}
