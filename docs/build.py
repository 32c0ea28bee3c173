"""Turn the pages, which are written to be read in the repository, into the site's sources."""

import base64
import html
import io
import pkgutil
import posixpath
import re
import shutil
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image

ROOT = Path(__file__).parents[1]
OUT = ROOT / "build" / "docs"
PACKAGE = "consensus_game_env"
LINK = re.compile(r"\]\((?!https:|#)([^)#]+)")
CODE_OR_FORMULA = re.compile(r"```.*?```|`[^`]*`|(\$\$?)(.+?)\1", re.S)
FONT = FontProperties(size=14, math_fontfamily="cm")
READMES = {"README.md": "index.md", "train/README.md": "train.md"}
READMES |= {"baselines/README.md": "baselines.md"}
MOVED = {"scoreboard.html": "leaderboard.html", "batches.html": "environment.html#batches"}


def in_site(path):
    """Where a file of the repository lies in the site. A program becomes a page."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return READMES.get(path, f"source/{path}" + ("" if path.endswith(".json") else ".md"))


def write(name, text):
    (OUT / name).parent.mkdir(parents=True, exist_ok=True)
    (OUT / name).write_text(text, "utf-8")


def add_page(page):
    def link(match):
        path = posixpath.normpath(posixpath.join(posixpath.dirname(page), match[1]))
        if in_site(path).startswith("source/"):
            text, language = (ROOT / path).read_text("utf-8"), path.endswith(".py") and "python"
            listing = f"# {path}\n\n```{language or 'yaml'}\n{text}```\n"
            write(in_site(path), text if path.endswith(".json") else listing)
        return f"]({in_site(path)}"

    text = LINK.sub(link, (ROOT / page).read_text("utf-8"))
    text = re.sub(r"^```(\w+) (\S+)$", r'```\1 title="\2"', text, flags=re.M)
    text = re.sub(r"^<!-- (table .*|end) -->$", "", text, flags=re.M)  # A table needs empty lines.
    text = CODE_OR_FORMULA.sub(lambda match: typeset(match) if match[1] else match[0], text)
    write(in_site(page), with_reference(text) if page == "docs/api.md" else text)


def with_reference(index):
    """Write a page of docstrings for each topic of the table, and link the table to them."""
    for topic, names in re.findall(r"^\| (.+) \| (`.+`) \|$", index, re.M):
        page, sections = f"api/{topic.split()[-1]}.md", [f"# API: {topic}"]
        for name in re.findall(r"`(.+?)`", names):
            source = source_of(name)
            sections.append(f"::: {source}\n    options: {{heading: {name}, toc_label: {name}}}")
            index = re.sub(rf"`{name}`(?=,| \|)", f"[`{name}`]({page}#{source})", index)
        write(page, "\n\n".join(sections) + "\n")
    return index


def source_of(name):
    """Where a public name is defined. Importing some would need PyTorch, so the stub is read."""
    stub = (ROOT / PACKAGE / "__init__.pyi").read_text("utf-8")
    if found := re.search(rf"^from (\S+) import (\w+) as {name}$", stub, re.M):
        return f"{PACKAGE}{found[1]}.{found[2]}"
    public = pkgutil.resolve_name(f"{PACKAGE}:{name}")
    if not callable(public):  # A constant does not know its module, so its import is followed.
        return f"{PACKAGE}.{name}"
    return f"{public.__module__}.{public.__name__}"


def typeset(match):
    """Mathematics as a picture, which needs no script and no font of the reader's."""
    tag, latex, picture = "div" if match[1] == "$$" else "span", match[2], io.BytesIO()
    with matplotlib.rc_context({"savefig.transparent": True}):
        source = latex.replace(r"\frac", r"\dfrac") if tag == "div" else latex
        depth = math_to_image(f"${source}$", picture, FONT, format="svg")
    address = f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
    image = f'<img src="{address}" alt="{html.escape(latex)}">'
    return f'<{tag} class="math" style="--depth: {depth:.1f}pt">{image}</{tag}>'


def add_redirect(old, new):
    link = f'<a href="{new}">{new}</a>'
    head = f'<meta charset="utf-8"><meta http-equiv="refresh" content="0; url={new}">'
    write(old, f"<!doctype html>{head}<title>Moved</title><p>This page is now {link}.</p>\n")


if __name__ == "__main__":
    shutil.rmtree(OUT, ignore_errors=True)
    shutil.copytree(ROOT / "docs", OUT, ignore=shutil.ignore_patterns("*.md", "*.py", "_*"))
    for page in [*READMES, *(f"docs/{file.name}" for file in ROOT.glob("docs/*.md"))]:
        add_page(page)
    for old, new in MOVED.items():
        add_redirect(old, new)
