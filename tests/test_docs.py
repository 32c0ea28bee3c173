"""Each page's examples run, top to bottom, in an empty folder."""

import re
import shlex
import sys

import pytest

import consensus_game_env as cg
from consensus_game_env.cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("[bt]*/README.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


SHORTER = {
    "analyze": {"episodes": 2},
    "benchmark": {"games": ["house-contested"], "workers": 1, "quick": True},
    "evaluate": {"episodes": 4},
    "exploitability": {"episodes": 2},
    "self_play": {"episodes": 1},
}


def cut_short(function, shorter):
    return lambda *arguments, **options: function(*arguments, **options | shorter)


def briefly(command):
    """The command's arguments, with long work cut short."""
    command = re.sub(r"(--imitate|--many|--self-play|--episodes|--workers) \d+", r"\1 1", command)
    arguments = shlex.split(command, comments=True)[1:]
    if arguments[0] == "analyze":
        return [*arguments, "--episodes", "2"]
    return arguments + ["--steps", "1"] * (arguments[0] == "train" and "--nash" not in arguments)


@every_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name, shorter in SHORTER.items():
        monkeypatch.setattr(cg, name, cut_short(getattr(cg, name), shorter))
    names = {"__name__": "example"}
    blocks = re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    for language, file, text in blocks:
        if file:
            (tmp_path / file).write_text(text, "utf-8")
        elif language == "python":
            exec(text, names)
        for line in text.replace("\\\n", "").splitlines() if language == "sh" else ():
            if line.startswith("consensus-game ") and "--ray" not in line:
                with pytest.raises(SystemExit) as stop:
                    main(briefly(line))
                assert not stop.value.code, line


@every_page
def test_the_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_api_reference_lists_every_public_name():
    rows = re.findall(r"^\|.*", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M)
    modules = {"consensus_game_v0", "consensus_team_v0"}
    public = {name for name in dir(cg) if name[0] != "_"} - modules
    public |= {f"{module}.{name}" for module in modules for name in getattr(cg, module).__all__}
    assert set(re.findall(r"`(.+?)`", "\n".join(rows))) == public


def test_the_citation_is_of_this_release():
    assert f"\nversion: {cg.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_way_from_two_networks_to_a_figure_and_a_curve_is_short():
    block = re.search(
        r"```python\n(.*?)```", (ROOT / "docs" / "curves.md").read_text("utf-8"), re.S
    )
    assert len(block[1].splitlines()) < 30


def test_the_readmes_first_example_prints_what_the_readme_shows(capsys):
    pattern = r"```python\n(.*?)```\n\n```text\n(.*?)```"
    example, output = re.search(pattern, PAGES[0].read_text("utf-8"), re.S).groups()
    exec(example, {})
    assert capsys.readouterr().out == output
