"""Sphinx settings. The build needs no network."""

from sunpy_sphinx_theme import PNG_ICON

from sunkit_enhance import __version__

project = "sunkit-enhance"
author = "The sunkit-enhance developers"
copyright = f"2026, {author}"
release = __version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_automodapi.automodapi",
    "sphinx_changelog",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "examples"]
default_role = "obj"
autodoc_typehints = "none"  # the docstrings give the types
napoleon_google_docstring = False
napoleon_use_rtype = False

html_theme = "sunpy"
html_static_path = ["_static"]

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "generated/gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "ExampleTitleSortKey",
    "default_thumb_file": str(PNG_ICON),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "remove_config_comments": True,
    "matplotlib_animations": True,
}
