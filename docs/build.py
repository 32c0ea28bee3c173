"""What MkDocs needs to build a site from pages that are written to be read in the repository."""

import base64
import html
import io
import pkgutil
import posixpath
import re
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
PACKAGE = "consensus_game_env"
LINK = re.compile(r"\]\((?!https:|#)([^)#]+)")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\.(.*?)\\.</\1>', re.S)
FONT = FontProperties(size=14, math_fontfamily="cm")
READMES = {"README.md": "index.md", "train/README.md": "train.md"}
READMES |= {"baselines/README.md": "baselines.md"}


def in_site(path):
    """Where a file of the repository lies in the site. A program becomes a page."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return READMES.get(path, f"source/{path}" + ("" if path.endswith(".json") else ".md"))


def resolved(target, page):
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), target))


def on_files(files, config):
    """Add the READMEs, and the files outside `docs/` that the pages link to."""
    pages = [*READMES, *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    texts = {page: (ROOT / page).read_text("utf-8") for page in pages}
    linked = {resolved(link, page) for page, text in texts.items() for link in LINK.findall(text)}
    for path in sorted(each for each in linked | set(READMES) if not each.startswith("docs/")):
        text = (ROOT / path).read_text("utf-8")
        if not path.endswith((".md", ".json")):
            language = "python" if path.endswith(".py") else "yaml"
            text = f"# {path}\n\n```{language}\n{text}```\n"
        files.append(File.generated(config, in_site(path), content=text))
    return files


def on_page_markdown(markdown, page, **_):
    name = page.file.src_uri
    if name.startswith("source/"):
        return markdown
    path = {site: readme for readme, site in READMES.items()}.get(name, f"docs/{name}")
    markdown = LINK.sub(lambda link: f"]({in_site(resolved(link[1], path))}", markdown)
    markdown = re.sub(r"^```(\w+) (\S+)$", r'```\1 title="\2"', markdown, flags=re.M)
    # A table ends only at an empty line.
    markdown = re.sub(r"^<!-- (table .*|end) -->$", "", markdown, flags=re.M)
    return with_reference(markdown) if name == "api.md" else markdown


def with_reference(markdown):
    """Follow the table of names with each one's docstring, and link the table to them."""
    sections = []
    for topic, names in re.findall(r"^\| (.+) \| (`.+`) \|$", markdown, re.M):
        sections.append(f"## {topic.capitalize()}")
        for name in re.findall(r"`(.+?)`", names):
            public = pkgutil.resolve_name(f"{PACKAGE}:{name}")
            is_constant = isinstance(public, tuple)
            module = f"{PACKAGE}.scenarios.named" if is_constant else public.__module__
            source = f"{module}.{name if is_constant else public.__name__}"
            options = f"    options: {{heading: {name}, toc_label: {name}}}"
            sections.append(f"::: {source}\n{options}")
            markdown = re.sub(rf"`{name}`(?=,| \|)", f"[`{name}`][{source}]", markdown)
    return "\n\n".join([markdown, *sections])


def on_page_content(content, **_):
    """Typeset the mathematics as pictures, which need no script and no font of the reader's."""

    def typeset(match):
        tag, latex, picture = match[1], html.unescape(match[2]), io.BytesIO()
        with matplotlib.rc_context({"savefig.transparent": True}):
            source = latex.replace(r"\frac", r"\dfrac") if tag == "div" else latex
            depth = math_to_image(f"${source}$", picture, FONT, format="svg")
        address = f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
        image = f'<img src="{address}" alt="{html.escape(latex)}">'
        return f'<{tag} class="math" style="--depth: {depth:.1f}pt">{image}</{tag}>'

    return FORMULA.sub(typeset, content)
