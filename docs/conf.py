"""The manual's site. Its source is the whole repository, so that a git host's links work there too.

./run .ci/docs
"""

import sys
from pathlib import Path

import ikep

sys.path.insert(0, str(Path(__file__).with_name("_site")))

project, release = "ikep", ikep.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "front_page", "linked_files"]

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "config/README.md", "docs/*.md", "docs/*.ipynb"]
exclude_patterns = [".*", "results", "docs/_build"]

myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run it, and compare its outputs
smartquotes = False  # it would make a dash of an option's two hyphens

add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
maximum_signature_line_length = 80

html_theme = "furo"
html_title = f"ikep {release}"
html_static_path = ["_site/static"]
html_css_files = ["ikep.css"]
templates_path = ["_site/templates"]
html_additional_pages = {"index": "to-front-page.html"}
html_copy_source = html_show_copyright = html_use_index = False
