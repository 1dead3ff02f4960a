"""Sphinx's settings for the manual. `make docs` builds it."""

project = html_title = "Shellfish Explorer"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["tutorial-workspace"]
myst_heading_anchors = 3
# Smart quotes would turn the two hyphens of a flag into a dash.
smartquotes = False

# reference.md is built from the docstrings, which give the types in words.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
add_module_names = False
toc_object_entries_show_parents = "hide"
default_role = "literal"
napoleon_use_ivar = True
# Links to other libraries' manuals would need a network, so their types stay plain text.
nitpick_ignore_regex = [
    ("py:class", r"(holoviews|numpy|pandas|pathlib|pyvista|threading)\.\w+"),
    ("py:class", r"array_like|optional"),
]

html_theme = "furo"
html_logo = html_favicon = "../assets/logo.svg"
html_show_copyright = html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
# Excerpts in search results have to be fetched, which a page opened from disk may not do.
html_show_search_summary = False
