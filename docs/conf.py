"""Builds the manual: sphinx-build -W docs build/manual. The package must be installed."""

import unshuffle

project = "unshuffle"
release = unshuffle.__version__
html_title = f"unshuffle {release}"
html_theme = "furo"
html_show_copyright = False
html_static_path = ["style"]
html_css_files = ["manual.css"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"
add_module_names = False
autodoc_typehints = "none"  # the docstrings give the types in words
maximum_signature_line_length = 400
napoleon_use_ivar = True
napoleon_use_param = False  # which would repeat "As in fit" for each name of a shared entry
napoleon_use_rtype = False
