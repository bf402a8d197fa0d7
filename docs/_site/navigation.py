"""Makes the site's navigation from plain Markdown, so that the pages read well in a repository."""

import re

from sphinx.application import Sphinx

SCRIPT_LINK = re.compile(r"\]\(\.\./tutorials/(\w+)\.py\)")
PAGE_ITEM = re.compile(r"^- \[(.+?)\]\(([\w/-]+)\.(?:md|rst)\)", re.M)


def sidebar(contents: str) -> str:
    """A hidden toctree for each heading's list of pages."""
    trees = []
    for part in contents.split("\n### ")[1:]:
        caption = part.partition("\n")[0]
        pages = "".join(f"{title} <{page}>\n" for title, page in PAGE_ITEM.findall(part))
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}```\n")
    return "".join(trees)


def link_pages(app: Sphinx, docname: str, source: list[str]) -> None:
    # In the repository a tutorial is a script, and on the site it is a page.
    text = SCRIPT_LINK.sub(r"](tutorials/\1.rst)", source[0])
    text = re.sub(r"\]\(\.\./tutorials/?\)", "](tutorials/index.rst)", text)
    if docname == app.config.root_doc:
        # Sphinx would list the pages as parts of the last section, so they precede the first.
        head, mark, rest = text.partition("\n## ")
        text = head + sidebar(text.partition("\n## All pages\n")[2]) + mark + rest
    source[0] = text


def setup(app: Sphinx) -> None:
    app.connect("source-read", link_pages)
