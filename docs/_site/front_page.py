"""The site's navigation, made from the README's own list of pages.

Each heading under "Documentation" becomes a toctree of the pages in its table. So the README has no
directive that a git host would show raw, and a page that it does not list fails the build.
"""

import re

from sphinx.application import Sphinx
from sphinx.util.typing import ExtensionMetadata


def append_toctrees(readme: str) -> str:
    section = readme.partition("\n## Documentation\n")[2].partition("\n## ")[0]
    trees = []
    for part in section.split("\n### ")[1:]:
        caption = part.partition("\n")[0]
        links = re.findall(r"^\| \[(.+?)\]\((.+?)\)", part, re.MULTILINE)
        entries = "".join(f"{title} <{path}>\n" for title, path in links)
        trees.append(f"\n```{{toctree}}\n:caption: {caption}\n:hidden:\n\n{entries}```\n")
    return "".join(trees)


def add_toctrees(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        source[0] += append_toctrees(source[0])


def setup(app: Sphinx) -> ExtensionMetadata:
    app.connect("source-read", add_toctrees)
    return {"parallel_read_safe": True}
