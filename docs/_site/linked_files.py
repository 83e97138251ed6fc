"""Links to files and directories that are no pages, such as an example's config or a study's
results.

The site has the repository's layout. Whatever a page links to is copied to the same path there, so
the link stays as it is written. A directory gets a list of its files, as on a git host.
"""

import shutil
from html import escape
from pathlib import Path
from urllib.parse import quote

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.typing import ExtensionMetadata

# A run leaves much more in results/<name>/ than the repository keeps.
TRACKED_RESULT_PATTERNS = "figures/*", "tables/*", "README.md", "report.html", "provenance.json"


class LinkedFiles(SphinxPostTransform):
    default_priority = 5  # before MyST looks for a page of that name

    def run(self, **kwargs: object) -> None:
        root, site = Path(self.env.srcdir), Path(self.env.app.outdir)
        page = Path(self.env.doc2path(self.env.docname))
        for link in list(self.document.findall(_may_name_a_file)):
            address = link["reftarget"]
            source = (page.parent / address).resolve()
            if not address or not source.exists() or not source.is_relative_to(root):
                continue  # a heading, or a broken link, of which MyST warns
            copy = site / source.relative_to(root)
            if source.is_dir():
                _copy_directory(source, copy)
                address += "/index.html"
            else:
                _copy_file(source, copy)
            link.replace_self(
                nodes.reference("", "", *link.children, refuri=address, internal=True)
            )


def _may_name_a_file(node: nodes.Node) -> bool:
    is_link = isinstance(node, addnodes.download_reference | addnodes.pending_xref)
    return is_link and node.get("reftype") == "myst" and node.get("refdomain") != "doc"


def _copy_file(source: Path, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, copy)


def _copy_directory(source: Path, copy: Path) -> None:
    patterns = TRACKED_RESULT_PATTERNS if source.parent.name == "results" else ["**/*"]
    files = [file for pattern in patterns for file in source.glob(pattern) if file.is_file()]
    names = sorted((file.relative_to(source) for file in files), key=lambda n: (len(n.parts), n))
    for name in names:
        _copy_file(source / name, copy / name)
    items = "".join(f'<li><a href="{quote(str(n))}">{escape(str(n))}</a>\n' for n in names)
    (copy / "index.html").write_text(
        '<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">\n'
        f"<title>{escape(source.name)}</title>\n"
        '<body style="font: 1rem/1.6 sans-serif; overflow-wrap: anywhere">\n'
        f"<h1>{escape(source.name)}</h1>\n<ul>\n{items}</ul>\n",
        "utf-8",
    )


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_post_transform(LinkedFiles)
    return {"parallel_read_safe": True}
