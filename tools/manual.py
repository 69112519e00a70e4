"""MkDocs hooks that let the same Markdown be read on GitHub and as the built manual.

The README becomes the home page, and each file or folder of the project that a page links to gets a page of its own.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
HOME = "index.md"
# The path of a relative link, without its anchor.
LINK = re.compile(r"(?<=\]\()[^\s:#)]+(?=[#)])")
LANGUAGES = {".ino": "cpp", ".py": "python", ".toml": "toml", ".yml": "yaml"}


def project_path(link: str, page: File) -> str:
    """Where a link on this page leads, from the project's folder."""
    folder = "" if page.src_uri == HOME else "docs"
    return posixpath.normpath(posixpath.join(folder, link))


def manual_path(path: str) -> str:
    """Where a path from the project's folder is found in the manual."""
    if path == "README.md":
        return HOME
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    # MkDocs leaves out what begins with a dot.
    return f"source/{path.lstrip('.')}.md"


def source_page(path: str) -> str:
    """The Markdown that shows a file of the project, or each file of a folder."""
    target = ROOT / path
    parts = ["---\nsearch:\n  exclude: true\n---", f"# `{path}`"]
    if target.is_dir():
        for file in sorted(filter(Path.is_file, target.iterdir())):
            parts += [f"## `{file.name}`", code_block(file)]
    else:
        parts.append(code_block(target))
    return "\n\n".join(parts)


def code_block(file: Path) -> str:
    return f"````{LANGUAGES.get(file.suffix, 'text')}\n{file.read_text(encoding='utf-8')}\n````"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.src_uris[HOME].content_string = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = files.documentation_pages()
    linked = {project_path(link, page) for page in pages for link in LINK.findall(page.content_string)}
    for path in sorted(linked):
        # A link to a missing file gets no page, so MkDocs reports it.
        if manual_path(path).startswith("source/") and (ROOT / path).exists():
            files.append(File.generated(config, manual_path(path), content=source_page(path)))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    if page.file.src_uri.startswith("source/"):
        return markdown
    return LINK.sub(lambda link: manual_path(project_path(link[0], page.file)), markdown)
