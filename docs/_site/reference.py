"""Fills api.md from the docstrings, and links the library's names on every page to it.

A table row of api.md starts with a name. The methods and properties that the row names, as in
`.draw`, are documented with it.
"""

import inspect
import pkgutil
import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import pl_rqsvt

# Functions return these, and nobody needs to import them.
RETURNED = {
    "Combination": "results.combinations",
    "Comparison": "verbs.comparison",
    "DirectPhases": "applications.direct_phases",
    "EstimateArray": "results.estimate_array",
    "EstimateDict": "results.tabular",
    "EstimateList": "results.tabular",
    "FaultTolerantResources": "results.fault_tolerant",
    "Resources": "results.resources",
    "Spectrum": "applications.spectrum",
    "Tuning": "tuning.tune",
}
MODULES = {
    **{name: "pl_rqsvt" for name in pl_rqsvt.__all__ if name != "plotting"},
    **dict.fromkeys(pl_rqsvt.plotting.__all__, "pl_rqsvt.plotting"),
    **{name: f"pl_rqsvt.{module}" for name, module in RETURNED.items()},
}
ROW = re.compile(r"^\| `(\w+)` \|(.*)", re.M)


def entry(name: str, description: str) -> str:
    """The autodoc directives for one row."""
    module = MODULES[name]
    value = pkgutil.resolve_name(f"{module}:{name}")
    if not inspect.isclass(value):
        return f".. autofunction:: {module}.{name}\n"
    # An empty pair of brackets hides the constructor of a class that users only receive.
    brackets = "()" if name in RETURNED or name in ("Estimate", "Molecule") else ""
    kind = "exception" if issubclass(value, Exception) else "class"
    lines = [f".. auto{kind}:: {module}.{name}{brackets}\n"]
    for member in re.findall(r"`\.(\w+)`", description):
        kind = "method" if callable(getattr(value, member)) else "property"
        lines.append(f"   .. auto{kind}:: {member}\n")
    return "\n".join(lines)


def add_entries(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname != "api":
        return
    sections = re.split(r"^(?=## )", source[0], flags=re.M)
    for index, section in enumerate(sections):
        if entries := "\n".join(entry(*row) for row in ROW.findall(section)):
            sections[index] += f"\n```{{eval-rst}}\n{entries}```\n\n"
    source[0] = "".join(sections)


def format_formulas(
    app: Sphinx, what: str, name: str, value: object, options: object, lines: list[str]
) -> None:
    """Sets ^{…} and _{…}, and escapes the bar of |ψ⟩, which would start a substitution."""
    for index, line in enumerate(lines):
        if line.startswith(">>>"):
            break
        parts = re.split(r"(``.*?``)", line)
        for position in range(0, len(parts), 2):
            text = re.sub(r"\^\{([^{}]+)\}", r"\\ :sup:`\1`\\ ", parts[position])
            text = re.sub(r"_\{([^{}]+)\}", r"\\ :sub:`\1`\\ ", text)
            parts[position] = text.replace("|", r"\|")
        lines[index] = "".join(parts)


def link_names(app: Sphinx, doctree: nodes.document) -> None:
    unlinked = (nodes.reference, nodes.title, addnodes.pending_xref, addnodes.desc)
    for literal in list(doctree.findall(nodes.literal)):
        name, ancestor = literal.astext(), literal.parent
        while ancestor is not None and not isinstance(ancestor, unlinked):
            ancestor = ancestor.parent
        if name in MODULES and ancestor is None:
            link = addnodes.pending_xref(
                "", refdomain="py", reftype="obj", reftarget=f"{MODULES[name]}.{name}"
            )
            literal.replace_self(link)
            link += literal


def qualify_names(app: Sphinx, doctree: nodes.document) -> None:
    """Lets a docstring refer to a public name that it does not share a module with."""
    for link in doctree.findall(addnodes.pending_xref):
        if link["refdomain"] == "py" and (name := link["reftarget"]) in MODULES:
            link["reftarget"] = f"{MODULES[name]}.{name}"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_entries)
    app.connect("autodoc-process-docstring", format_formulas)
    app.connect("doctree-read", link_names)
    app.connect("doctree-read", qualify_names)
