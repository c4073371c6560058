"""The site, whose source is the whole checkout: sphinx-build -W -c docs . build/site"""

import shutil
from pathlib import Path

import snsbins

project, author, release = "snsbins", "The snsbins developers", snsbins.__version__
copyright = f"2026, {author}"
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autosummary",
    "sphinx-mathjax-offline",
    "sphinx_gallery.gen_gallery",
]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = ["docs/_templates", "docs/_gallery/*.ipynb"]
default_role = "literal"
templates_path = [str(Path(__file__).with_name("_templates"))]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_allow_digits = False  # prices are no formulas
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the notebooks
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]

# Some file systems would take these two for one.
autosummary_filename_map = {"snsbins.Binscatter": "snsbins.Binscatter-class"}
autodoc_typehints = "none"
autodoc_default_options = {"inherited-members": "VBox, Mapping, Stat, UserWarning"}
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False

sphinx_gallery_conf = {
    "examples_dirs": "gallery",
    "gallery_dirs": "docs/_gallery",
    "filename_pattern": r"(?<!paper)\.py$",  # its data is not ours to distribute
    "within_subsection_order": "FileNameSortKey",
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 600,
    "image_srcset": ["2x"],
}

html_theme = "pydata_sphinx_theme"
html_title = f"snsbins {release}"
html_show_sourcelink = False
html_sidebars = {"README": [], "docs/study": [], "docs/appendix": []}
html_theme_options = {"navbar_align": "left"}

CONTENTS = """
```{toctree}
:hidden:

A worked study <docs/study>
Guide <docs/guide>
docs/_gallery/index
API <docs/api>
Appendix <docs/appendix>
```
"""


def for_the_site(app, name, source):
    """A code host has no use for a table of contents, and shows the gallery's own folder."""
    source[0] = source[0].replace("gallery/README.md", "docs/_gallery/index.rst")
    source[0] += CONTENTS * (name == root_doc)


def copy_front_page(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", for_the_site)
    app.connect("build-finished", copy_front_page)
