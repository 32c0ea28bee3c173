import csv
import json
import pickle

import networkx as nx
import numpy as np
import pytest

import consensus_game_env as cg
from consensus_game_env.cli import main
from consensus_game_env.evaluation.analysis import contests, run
from consensus_game_env.evaluation.analysis.intervals import share_intervals
from tests.support import DATA, HOSTILE, ORDERS, ROLES, hostile_game, random_game

PAW = cg.scenario("paw", horizon=2.4)


def two_halves(bridges, **fields):
    """Two complete graphs of 7 nodes, whose values differ, and so many edges between them."""
    graph = nx.disjoint_union(nx.complete_graph(7), nx.complete_graph(7))
    network = cg.Network([*graph.edges, *((k, 7 + k) for k in range(bridges))], nodes=range(14))

    def x0(rng):
        return rng.standard_normal(14) + 2 * (np.arange(14) < 7)

    return cg.Game(network, budget=bridges, horizon=2.0, x0=x0, **fields)


@pytest.mark.parametrize(("bridges", "order"), list(zip((1, 2, 3), ORDERS, strict=True)))
def test_the_edges_between_two_dense_halves_rank_first(bridges, order):
    analysis = cg.analyze(two_halves(bridges, order=order), episodes=4)
    first = analysis.ranking()[:bridges]
    assert {each.ends for each in first} == {(k, 7 + k) for k in range(bridges)}
    assert all(each.share > 0.95 for each in first)
    assert analysis.kinds["value"] == "estimate" and "nash@general" in repr(analysis)


def test_a_small_game_gets_the_figures_of_the_exact_solvers():
    analysis, states = cg.analyze(PAW, episodes=6), PAW.starts(6)
    assert set(analysis.kinds.values()) == {"exact"}
    solutions = [cg.solve(PAW, x0) for x0 in states]
    assert analysis.value.mean == pytest.approx(np.mean([each.value for each in solutions]))
    episodes = [cg.play(PAW, "optimal", "optimal", x0) for x0 in states]
    total = sum(each.cost for each in episodes)
    for share, moves in ((analysis.cut_share, "cuts"), (analysis.boost_share, "boosts")):
        accrued = sum(each.rewards @ getattr(each, moves) for each in episodes)
        np.testing.assert_allclose(share, accrued / total, atol=1e-12)

    def response(role, opponent):
        return cg.best_response(PAW, role, opponent, episodes=6).value

    assert analysis.undefended.mean == pytest.approx(response("attacker", "idle"))
    assert analysis.unattacked.mean == pytest.approx(response("defender", "idle"))
    gaps = cg.exploitability(PAW, episodes=6)
    losses = [analysis.paper_losses[role].mean for role in ROLES]
    assert losses == pytest.approx([gaps.attacker, gaps.defender])


def test_the_cost_and_the_time_of_a_network_left_alone_follow_their_closed_form():
    """One edge: the gap is 2 exp(-2t), so it is 1% of itself at t = 2.3."""
    analysis = cg.analyze(cg.Game(cg.Network([(0, 1)]), x0=[1, -1], dwell=0.5), episodes=2)
    assert analysis.untouched == pytest.approx([(1 - np.exp(-16)) / 4] * 3)
    assert analysis.consensus["untouched"] == pytest.approx((2.5, 1, np.exp(-8)))
    assert analysis.undefended == pytest.approx([4] * 3)
    assert analysis.consensus["undefended"] == (None, 0, pytest.approx(1))
    assert analysis.ranking()[0][2:] == pytest.approx((1, 1, 1))


@pytest.mark.parametrize("order", ORDERS)
def test_the_policies_of_large_games_give_nearly_the_shares_of_optimal(order, monkeypatch):
    game = random_game(4, 5, 6, dwell=0.3, boost=3, order=order, x0=None)
    monkeypatch.setattr(run, "best_policy", lambda *_: "optimal")
    exact = cg.analyze(game, episodes=32)
    monkeypatch.setattr(run, "best_policy", lambda *_: "nash@general")
    monkeypatch.setattr(contests, "is_quick_to_solve", lambda *_: False)
    found = cg.analyze(game, episodes=32)
    for role in ROLES:
        ours, theirs = (np.array([e[2:] for e in sorted(a.ranking(role))]) for a in (found, exact))
        assert np.abs(ours[:, 0] - theirs[:, 0]).mean() < 0.05
        assert ((ours[:, 1] <= theirs[:, 2]) & (theirs[:, 1] <= ours[:, 2])).all()
    assert (
        0.99 * exact.undefended.mean <= found.undefended.mean <= exact.undefended.mean * (1 + 1e-9)
    )
    assert (
        1.01 * exact.unattacked.mean >= found.unattacked.mean >= exact.unattacked.mean * (1 - 1e-9)
    )
    assert (found.kinds["undefended"], exact.kinds["undefended"]) == ("proved", "exact")


def test_shipped_proofs_bound_the_value():
    analysis = cg.analyze("abilene", episodes=2)
    low, high = analysis.bounds
    assert analysis.kinds["value"] == "proved" and low <= analysis.value.mean <= high < 1.01 * low


@pytest.mark.parametrize("name", ["house-battery", "abilene-timing", "abilene-recovery"])
def test_batteries_are_respected(name):
    game = cg.scenario(name)
    analysis = cg.analyze(game, episodes=2)
    free = cg.analyze(
        game.replace(attacker_battery=None, recovery=0, defender_battery=None), episodes=2
    )
    assert analysis.untouched.mean < analysis.undefended.mean < free.undefended.mean


def test_the_intervals_of_the_shares_cover_them():
    """The edges are those that the best held cut takes, with costs as skewed as J can be."""
    rng, moves = np.random.default_rng(0), np.arange(6)
    costs = rng.chisquare(1, (20_000, 6)) * [4, 2, 1, 1, 0.5, 0.3]
    totals, parts = costs.max(axis=1), (costs.argmax(axis=1)[:, None] == moves) * costs
    truth = parts.sum(axis=0) / totals.sum()
    for count, widest in ((8, 1.0), (64, 0.4)):
        samples = rng.integers(len(totals), size=(400, count))
        ends = np.array([share_intervals(parts[rows], totals[rows]) for rows in samples])
        assert ((ends[..., 0] <= truth) & (truth <= ends[..., 1])).mean(axis=0).min() >= 0.94
        assert np.ptp(ends, axis=2).mean(axis=0).max() < widest


def test_a_sweep_gives_the_analysis_of_each_game_whatever_the_workers():
    swept = cg.analyze(PAW, episodes=18, sweep={"boost": np.array([3, 1.0, 0])}, workers=2)
    assert list(swept.sweep) == [0, 1, 3] and swept.sweep[1].value == swept.value
    assert repr(swept.sweep[3]) == repr(cg.analyze(PAW.replace(boost=3), episodes=18))
    assert swept.sweep[0].value == pytest.approx(swept.undefended)
    for field, defenders in (("budget", [0, 2]), ("attacker_budget", [1, 1])):
        points = cg.analyze(PAW, episodes=2, sweep={field: [0, 2]}).sweep.values()
        assert [each.record["defender_budget"] for each in points] == defenders


@pytest.mark.parametrize(
    ("game", "options", "message"),
    [
        ("abilene-noisy", {}, "fully observed.*noise"),
        ("house-hidden", {}, "fully observed"),
        (PAW, {"sweep": {"order": ["simultaneous"]}}, "'order' cannot be swept"),
        (PAW, {"sweep": {"bugdet": [1]}}, "Did you mean 'budget'"),
        (PAW, {"sweep": {"budget": [1], "boost": [1]}}, "give one field"),
        (PAW, {"sweep": {"budget": []}}, "list of numbers"),
        (PAW, {"sweep": {"budget": [1, 9]}}, "cannot take budget=9"),
        (PAW, {"sweep": {"budget": [1.5]}}, "cannot take budget=1.5"),
        (PAW, {"sweep": {"dwell": [0.7]}}, "cannot take dwell=0.7"),
        (PAW, {"sweep": {"boost": [None]}}, "give a number"),
        (PAW, {"episodes": 1}, "episodes"),
    ],
)
def test_bad_input_is_refused_before_any_work(game, options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        cg.analyze(game, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_an_interrupted_analysis_resumes_without_repeating_its_work(tmp_path, monkeypatch):
    play, calls, options = run.play_contest, [], {"episodes": 20, "sweep": {"boost": [2]}}
    whole = cg.analyze(PAW, **options)

    def counted(*arguments):
        calls.append(None)
        if len(calls) == 15:
            raise KeyboardInterrupt
        return play(*arguments)

    monkeypatch.setattr(run, "play_contest", counted)
    with pytest.raises(KeyboardInterrupt):
        cg.analyze(PAW, out=tmp_path, **options)
    with pytest.raises(ValueError, match="unfinished"):
        cg.load_analysis(tmp_path)
    with pytest.raises(FileExistsError):
        cg.analyze(PAW, out=tmp_path, **options)
    with pytest.raises(ValueError, match="another sweep"):
        cg.analyze(PAW, out=tmp_path, resume=True, **options | {"sweep": {"boost": [3]}})
    assert repr(cg.analyze(PAW, out=tmp_path, resume=True, **options)) == repr(whole)
    assert len(calls) == 2 * 2 * 6 + 1
    assert {each.name for each in tmp_path.iterdir()} == set(run.FILES)
    whole.save(tmp_path / "copy.json")
    copies = cg.load_analysis(tmp_path), cg.load_analysis(tmp_path / "copy.json")
    assert {repr(each) for each in (*copies, pickle.loads(pickle.dumps(whole)))} == {repr(whole)}


def test_stored_work_is_played_again_if_a_function_of_the_game_has_changed(tmp_path):
    def analysis(scale):
        game = PAW.replace(x0=lambda rng: scale * rng.standard_normal(4))
        return cg.analyze(game, episodes=2, out=tmp_path, resume=True)

    first = analysis(1)
    with pytest.warns(UserWarning, match="changed"):
        assert analysis(2).value.mean == pytest.approx(4 * first.value.mean)


def test_format_1_opens_and_a_damaged_file_is_refused(tmp_path):
    sample = DATA / "formats" / "analysis-1.json"
    assert cg.load_analysis(sample).value == pytest.approx(cg.analyze(PAW, episodes=3).value)
    text = sample.read_text("utf-8")
    for old, new in (('"cuts": [[0, ', '"cuts": [[7, '), ('"exact"', '"sure"'), ('"times"', '"t"')):
        (tmp_path / "damaged.json").write_text(text.replace(old, new), "utf-8")
        with pytest.raises(ValueError, match="damaged"):
            cg.load_analysis(tmp_path / "damaged.json")


def test_labels_stay_text_in_the_terminal_the_files_and_the_page(tmp_path):
    analysis = cg.analyze(hostile_game().replace(horizon=0.2), episodes=8, out=tmp_path)
    assert "\x1b" not in repr(analysis) and HOSTILE[1] in repr(analysis)
    for page in (analysis._repr_html_(), (tmp_path / "report.html").read_text("utf-8")):
        assert "<img src=x" not in page and HOSTILE[1] not in page and "&lt;img" in page
    with (tmp_path / "edges.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {"'=1+1", "_Köln"} < {row["from"] for row in rows}
    shares = [float(row["cut_share"]) for row in rows]
    assert shares == sorted(analysis.cut_share, reverse=True)


def test_a_game_at_consensus_or_without_budgets_is_described_plainly(tmp_path):
    still = cg.analyze(PAW.replace(x0=[1, 1, 1, 1]), out=tmp_path / "still")
    assert "agree from the start" in repr(still)
    assert "attacker picks no edge" in repr(
        cg.analyze(PAW.replace(budget=0), out=tmp_path / "idle")
    )


def test_the_command_goes_from_a_file_to_figures(tmp_path, capsys):
    (tmp_path / "lines.csv").write_text("from,to\nA,B\nB,C\nC,A\nC,D\n")
    arguments = f"analyze --network {tmp_path / 'lines.csv'} --horizon 0.4 --episodes 4 --json "
    arguments += f"--defender-budget 1 --sweep budget=1,2 --figures pdf --out {tmp_path / 'out'}"
    with pytest.raises(SystemExit) as stop:
        main(arguments.split())
    printed = json.loads(capsys.readouterr().out)
    assert not stop.value.code and printed["swept_field"] == "attacker_budget"
    assert printed["summary"]["cut_share"] == cg.load_analysis(tmp_path / "out").cut_share.tolist()
    for name in ("cuts", "boosts", "values", "sweep"):
        assert (tmp_path / "out" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    for sweep, message in (("order=simultaneous", "cannot be swept"), ("budget", "give numbers")):
        with pytest.raises(SystemExit):
            main(["analyze", "--sweep", sweep])
        assert message in capsys.readouterr().err
