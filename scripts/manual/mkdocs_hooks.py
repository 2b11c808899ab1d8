"""MkDocs hooks that bring the files outside docs/ into the site.

The pages link to files where those lie in a clone, so that they read well as plain files. In the
site, README.md is the first page, and each source file that a page links to is a page of its own.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
OUTSIDE = {"index.md": "README.md", "contributing.md": "CONTRIBUTING.md"}
"""The pages that are not in docs/, by their place in the site."""
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
"""The file of a relative link."""


def in_clone(page):
    return OUTSIDE.get(page, f"docs/{page}")


def in_site(path):
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return {file: page for page, file in OUTSIDE.items()}.get(path, f"source/{path}.md")


def target_of(link, page):
    """Where in a clone a page's link leads."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(in_clone(page)), link))


def on_files(files, config):
    def add(page, content):
        files.append(File.generated(config, page, content=content))

    for page, path in OUTSIDE.items():
        add(page, (ROOT / path).read_text(encoding="utf-8"))
    linked = {
        target_of(link, file.src_uri)
        for file in files.documentation_pages()
        for link in LINK.findall(file.content_string)
    }
    # A file that is missing gets no page, so MkDocs reports the link to it.
    for path in sorted(linked):
        if in_site(path).startswith("source/") and (ROOT / path).is_file():
            text = (ROOT / path).read_text(encoding="utf-8")
            add(in_site(path), f"# {path}\n\n````{Path(path).suffix[1:]}\n{text}````\n")


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri
    if here.startswith("source/"):
        return markdown
    folder = posixpath.dirname(here) or "."
    return LINK.sub(
        lambda link: posixpath.relpath(in_site(target_of(link[0], here)), folder), markdown
    )
