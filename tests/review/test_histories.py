"""Random histories of a folder, against a naive model that keeps plain sets of ids."""

import os
import random
from collections import Counter, defaultdict
from itertools import count, product

import pandas as pd
import pytest

from pvsignal import decide, decisions, dismiss, open_scan, review_deaths, review_queue
from tests.review.support import told, week
from tests.runs.support import invoke

DRUGS = ["A", "B", "C", "D"]
WATCHED = "Shock"
EVENTS = {"Other": 20, "Rash": 3, "Fever": 3, WATCHED: 1}
OPTIONS = [[], [], ["--min-cases", "12"], ["--where", "sex=F"], ["--adjust", "none"], ["--duplicates", "keep"]]


class World:
    """The reports, which arrive, go, return, turn fatal and gain events."""

    def __init__(self, rng):
        self.rng = rng
        self.reports = {}
        self.gone = {}
        self.ids = count()
        self.week = 0
        self.arrive(300)

    def arrive(self, number):
        rng = self.rng
        for _ in range(number):
            drugs = set(rng.sample(DRUGS, rng.choice([1, 1, 2])))
            events = set(rng.choices(list(EVENTS), list(EVENTS.values())))
            events |= {"Rash"} if "A" in drugs and rng.random() < 0.6 else set()
            events |= {"Fever"} if "B" in drugs and rng.random() < 0.2 else set()
            facts = {"received": week(rng.randint(max(self.week - 2, 0), self.week)), "sex": rng.choice("FM")}
            self.reports[f"r{next(self.ids)}"] = {
                "drugs": drugs,
                "events": events,
                "fatal": rng.random() < 0.05,
                **facts,
            }

    def pass_a_week(self):
        rng = self.rng
        self.week += 1
        self.arrive(rng.choice([0, 3, 20]))
        for name in [name for name in self.gone if rng.random() < 0.5]:
            self.reports[name] = self.gone.pop(name)
        for name, report in list(self.reports.items()):
            if rng.random() < 0.01:
                report["fatal"] = not report["fatal"]
            if rng.random() < 0.01:
                report["events"].add(rng.choice(list(EVENTS)))
            if rng.random() < (0.2 if report["fatal"] else 0.01):
                self.gone[name] = self.reports.pop(name)

    def save(self, path):
        rows = [
            report | {kind: sorted(report[kind]) for kind in ("drugs", "events")} | {"report_id": name}
            for name, report in self.reports.items()
        ]
        frame = pd.DataFrame(rows)
        frame.assign(fatal=frame["fatal"].map({True: "yes", False: "no"})).to_parquet(path)


class Model:
    def __init__(self):
        self.dead = set()
        self.fatal_cases = set()  # of a report and a pair
        self.watched_cases = set()
        self.deaths = Counter()  # by pair, since its decision
        self.watched = set()  # the pairs that wait for a watched event
        self.decided = defaultdict(list)

    def scan(self, reports, backlog):
        """Gives the new deaths."""
        died = {name for name, report in reports.items() if report["fatal"]} - self.dead
        self.dead |= died
        for name, report in reports.items():
            for pair in product(report["events"], report["drugs"]):
                case = name, pair
                fatal = report["fatal"] and case not in self.fatal_cases
                watched = pair[0] == WATCHED and (fatal or case not in self.watched_cases)
                self.fatal_cases |= {case} if fatal else set()
                self.watched_cases |= {case} if watched else set()
                self.deaths[pair] += fatal and not backlog
                self.watched |= {pair} if watched and not backlog else set()
        return set() if backlog else died

    def decide(self, pair, word):
        self.decided[pair].append(word)
        self.deaths[pair] = 0
        self.watched.discard(pair)


def killed_at(step, monkeypatch, arguments):
    """What a scan has told when it dies before moving its ``step``-th file."""
    steps, replace = count(), os.replace

    def dying(source, target):
        if not str(target).endswith(".part") and next(steps) == step:
            raise KeyboardInterrupt
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", dying)
        return invoke(*arguments).stderr


@pytest.mark.parametrize("seed", range(int(os.environ.get("PVSIGNAL_HISTORIES", 2))))
def test_a_random_history(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    world, model = World(rng), Model()
    source, folder = tmp_path / "in.parquet", tmp_path / "results"
    (tmp_path / "watch.txt").write_text(WATCHED)
    waiting, all_deaths = set(), []
    for step in range(14):
        if step and rng.random() < 0.75:
            world.pass_a_week()
        world.save(source)
        (tmp_path / "map.csv").write_text(f"drug,class\nA,A\nZ,Class {rng.randrange(2)}\n")
        options = rng.choice(OPTIONS)
        day = week(world.week - rng.choice([0, 0, 0, world.week // 2]))
        arguments = ["scan", source, "-o", folder, "--quiet", "--jobs", 1, "--as-of", day, *options]
        arguments += ["--watch", tmp_path / "watch.txt", "--drug-map", tmp_path / "map.csv"]
        said = killed_at(rng.randrange(20), monkeypatch, arguments) if rng.random() < 0.3 else ""
        done = invoke(*arguments)
        assert done.exit_code == 0, done.stderr

        reports = {name: report for name, report in world.reports.items() if report["received"] <= day}
        if step and "sex=F" in options:
            reports = {name: report for name, report in reports.items() if report["sex"] == "F"}
        died = model.scan(reports, backlog=not step)
        all_deaths += died
        assert sorted(told(said + done.stderr)) == sorted(died)
        assert sorted(review_deaths(folder)["report_id"]) == sorted(all_deaths)

        queue = {(row.event, row.drug): row for row in review_queue(folder).itertuples()}
        reopened = {pair: row.new_fatal_cases for pair, row in queue.items() if "reopened: fatal case" in row.reason}
        assert reopened == {pair: model.deaths[pair] for pair in model.decided if model.deaths[pair]}
        assert {pair for pair, row in queue.items() if "watched event" in row.reason} == model.watched
        signals = set(open_scan(folder).signals[["event", "drug"]].itertuples(index=False, name=None))
        assert waiting | (signals - set(model.decided)) <= set(queue)

        waiting = set(queue)
        for pair in [pair for pair in queue if pair[0] in EVENTS and rng.random() < 0.35]:
            decide(folder, *pair, word := rng.choice(["refuted", "watching"]), note=str(step))
            model.decide(pair, word)
            waiting.remove(pair)
        if rng.random() < 0.3:
            displaced = {pair for pair in waiting if "other settings" in queue[pair].reason}
            assert dismiss(folder) == len(displaced)
            waiting -= {pair for pair in displaced if ";" not in queue[pair].reason}
        assert set(review_queue(folder)[["event", "drug"]].itertuples(index=False, name=None)) == waiting
    made = decisions(folder).query("decision != 'dismissed'")
    assert made.groupby(["event", "drug"])["decision"].agg(list).to_dict() == model.decided
    assert len(all_deaths) > 10 and len(model.decided) > 2


def test_the_ledger_does_not_grow_with_scans_that_bring_nothing(tmp_path):
    World(random.Random(0)).save(source := tmp_path / "in.parquet")
    rows = []
    for number in range(5):
        invoke("scan", source, "-o", tmp_path / "results", "--as-of", week(number), "--jobs", 1)
        tables = [path for name in ("ledger-*", "arrivals", "history") for path in tmp_path.glob(f"*/{name}.parquet")]
        rows.append(sum(len(pd.read_parquet(path)) for path in tables))
    assert len(open_scan(tmp_path / "results").run["dates"]) == 5 and rows[1] == rows[-1] > 300
