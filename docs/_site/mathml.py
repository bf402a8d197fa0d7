"""Writes formulas as MathML, which a browser draws with no script and no network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)
TIGHT = re.compile(r"<mo((?![^>]*space=)[^>]*>&#x0*(?:7C|2F|2016|2E);)")


def visit(translator: HTML5Translator, node: nodes.Element) -> None:
    block = isinstance(node, nodes.math_block)
    markup = convert(node.astext(), display="block" if block else "inline")
    # The converter copies a command that it does not know into its output.
    if "\\" in markup:
        logger.warning("unknown command in the formula %s", node.astext(), location=node)
    # Browsers space these as relations, where TeX and our kets and ratios leave no space.
    markup = TIGHT.sub(r'<mo lspace="0" rspace="0"\1', markup)
    translator.body.append(f'<div class="formula">{markup}</div>' if block else markup)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (visit, None), (visit, None))
    app.config.html_math_renderer = "mathml"
