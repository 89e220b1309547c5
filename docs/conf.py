"""Sphinx's settings for the manual. ``.ci/docs`` builds it."""

import functools
import inspect
import os
import sys
import types
from pathlib import Path

import xarray as xr
from docutils import nodes
from sphinx import addnodes

import xulam

DOCS = Path(__file__).parent

project = "xulam"
release = xulam.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx_copybutton"]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
myst_heading_anchors = 3

# The notebooks run as a newcomer gets them: without the real data. Their figures go into the page.
os.environ["XULAM_DATA"] = str(DOCS / "_build" / "no-data")
os.environ.pop("MPLBACKEND", None)
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_merge_streams = True

# The docstrings name the forms that each argument takes, so the signatures leave the types out.
autodoc_typehints = "none"
numpydoc_show_class_members = False

# The site loads nothing from the network. So formulas are plain text, since MathJax would come from there.
html_theme = "pydata_sphinx_theme"
html_title = "xulam"
html_show_copyright = False
html_copy_source = False
html_sidebars = {"**": ["all-pages"]}
html_context = {"default_mode": "light"}
html_theme_options = {"navbar_center": [], "secondary_sidebar_items": []}
html_static_path = ["_static"]
html_css_files = ["manual.css"]
copybutton_exclude = ".linenos, .gp, .go"


def publish_methods():
    """Show each method as users call it, ``ds.ulam.tpt``, by putting it in a module of that name."""
    ds, ulam = types.ModuleType("ds"), types.ModuleType("ds.ulam")
    ds.ulam = ulam
    accessor = xr.Dataset().ulam
    for name in dir(accessor):
        if not name.startswith("_"):
            setattr(ulam, name, as_function(getattr(accessor, name)))
    sys.modules.update({"ds": ds, "ds.ulam": ulam})


def as_function(method):
    @functools.wraps(method)
    def function(): ...

    function.__module__, function.__qualname__ = "ds.ulam", method.__name__
    function.__signature__ = inspect.signature(method)
    return function


def copy_in(source, copy, link_to_docs):
    """Sphinx reads only this folder, so copy a page from outside it, and adapt its links."""
    text = source.read_text(encoding="utf-8").replace(f"]({link_to_docs}", "](../")
    if not copy.exists() or copy.read_text(encoding="utf-8") != text:
        copy.parent.mkdir(exist_ok=True)
        copy.write_text(text, encoding="utf-8")


def link_to_copies(app, page, source):
    """Send the links that leave this folder to the copies."""
    text = source[0].replace("](../notebooks/", "](/notebooks/")
    source[0] = text.replace("](../CONTRIBUTING.md", "](/generated/contributing.md")


def link_to_methods(app, env, node, content):
    """Link a method that a docstring names as ``xarray.Dataset.ulam.tpt``."""
    name = node["reftarget"].replace("xarray.Dataset.ulam.", "ds.ulam.")
    if node.get("refdomain") == "py" and name != node["reftarget"]:
        return env.domains["py"].resolve_xref(env, node["refdoc"], app.builder, "obj", name, node, content)
    return None


def link_names(app, tree):
    """Turn a public name in code font, such as ``follow``, into a link to its page."""
    targets = {name: f"ds.ulam.{name}" for name in dir(sys.modules["ds.ulam"]) if not name.startswith("_")}
    for name in set(xulam.__all__) - {"datasets", "typing"}:
        targets[name] = targets[f"xulam.{name}"] = f"xulam.{name}"
    for code in list(tree.findall(nodes.literal)):
        target = targets.get(code.astext().partition("(")[0])
        if target and isinstance(code.parent, nodes.paragraph):
            link = addnodes.pending_xref("", code.deepcopy(), refdomain="py", reftype="obj", reftarget=target)
            code.replace_self(link)


def setup(app):
    publish_methods()
    for notebook in (DOCS.parent / "notebooks").glob("*.ipynb"):
        copy_in(notebook, DOCS / "notebooks" / notebook.name, "../docs/")
    for page in ("CONTRIBUTING.md", "CHANGELOG.md"):
        copy_in(DOCS.parent / page, DOCS / "generated" / page.lower(), "docs/")
    app.connect("source-read", link_to_copies)
    app.connect("doctree-read", link_names)
    app.connect("missing-reference", link_to_methods)
