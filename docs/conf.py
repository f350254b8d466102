"""Sphinx's settings. `make docs` gathers the pages with `tools/gather_site.py`, and then builds them."""

from asktell import __version__

project, release, copyright = "asktell", __version__, "The asktell developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.graphviz", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["scripts"]
default_role = "code"
html_theme = "furo"
html_title = f"asktell {release}"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
graphviz_output_format = "svg"
myst_fence_as_directive = ["graphviz"]
myst_heading_anchors = 3

sphinx_gallery_conf = {
    "examples_dirs": "scripts",
    "gallery_dirs": "tutorials",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
}
