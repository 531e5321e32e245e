"""MkDocs hooks. The pages link to each other as files, so that they read well in a checkout."""

import os
import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

import snorehmm

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = {ROOT / "README.md": "index.md", ROOT / "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"(?<=\]\()(?!http)[^)#]+")


def address(file):
    if file.is_relative_to(DOCS):
        return file.relative_to(DOCS).as_posix()
    return PAGES.get(file) or f"source/{file.relative_to(ROOT).as_posix()}"


def linked(page, link):
    return Path(os.path.normpath(page.parent / link))


def on_files(files, config):
    """Adds the pages and linked files that lie outside docs/, and the reference."""
    pages = [*PAGES, *DOCS.rglob("*.md")]
    targets = {
        linked(page, link) for page in pages for link in LINK.findall(page.read_text("utf-8"))
    }
    for file in {*PAGES, *targets}:
        if not file.is_relative_to(DOCS):
            files.append(File.generated(config, address(file), abs_src_path=str(file)))
    entries = (f"::: snorehmm.{name}" for name in snorehmm.__all__ if not name.startswith("_"))
    files.append(
        File.generated(config, "reference.md", content="\n\n".join(["# Reference", *entries]))
    )
    return files


def on_page_markdown(markdown, page, **_):
    def relative(link):
        target = address(linked(Path(page.file.abs_src_path), link[0]))
        return posixpath.relpath(target, posixpath.dirname(page.file.src_uri) or ".")

    return LINK.sub(relative, markdown) if page.file.abs_src_path else markdown
