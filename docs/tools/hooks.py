"""What MkDocs adds to the pages: the files outside docs/ that they link to.

The pages stay plain Markdown with relative links, so they can be read in the repository too.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import spikenet_core
from spikenet_core.study import SCHEMA

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
LINK = re.compile(r"(?<=\]\()[^):#\s]+(?=[#)])")
LANGUAGES = {".yaml": "yaml", ".cff": "yaml", ".py": "python", ".smk": "python", "Snakefile": "python"}


def on_config(config: MkDocsConfig) -> None:
    config.copyright = f"spikenet-core {spikenet_core.__version__}, under the MIT licence"


def on_files(files: Files, config: MkDocsConfig) -> None:
    """A file outside docs/ that a page links to becomes a page under repository/."""
    files.append(File.generated(config, SCHEMA.name, abs_src_path=str(SCHEMA)))
    waiting = list(DOCS.rglob("*.md"))
    while waiting:
        page = waiting.pop()
        for link in LINK.findall(page.read_text(encoding="utf-8")):
            target = (page.parent / link).resolve()
            if target.is_file() and _place(target) not in files.src_uris and not target.is_relative_to(DOCS):
                files.append(File.generated(config, _place(target), content=_as_page(target)))
                if target.suffix == ".md":
                    waiting.append(target)


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    place = Path(page.file.src_uri)
    source = ROOT.joinpath(*place.parts[1:]) if place.parts[0] == "repository" else DOCS / place

    def relink(link: re.Match[str]) -> str:
        target = (source.parent / link[0]).resolve()
        return Path(os.path.relpath(_place(target), place.parent)).as_posix() if target.is_file() else link[0]

    return LINK.sub(relink, markdown)


def _place(file: Path) -> str:
    """Of a file of the repository, among the site's sources."""
    if file.is_relative_to(DOCS):
        return file.relative_to(DOCS).as_posix()
    if file == SCHEMA:
        return file.name
    name = file.relative_to(ROOT).as_posix().lstrip(".")
    return f"repository/{name.removesuffix('.md')}.md"


def _as_page(file: Path) -> str:
    text = file.read_text(encoding="utf-8")
    if file.suffix == ".md":
        return text
    language = LANGUAGES.get(file.suffix or file.name, "text")
    unsearched = "---\nsearch: {exclude: true}\n---\n"
    return f"{unsearched}# {file.relative_to(ROOT).as_posix()}\n\n````{language}\n{text}````\n"
