"""What does pooling find, and do topics keep their names? Run as ``python -m benchmarks.topics COMMAND TABLE``."""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

import click
import numpy as np
import pandas as pd
from scipy import stats

import pvsignal
from benchmarks.data import markdown
from benchmarks.validity.shuffled import peer_groups, shuffle
from pvsignal.detection.detector import Detector
from pvsignal.render.verdicts import BORDERLINE
from pvsignal.reports.list_edits import with_mentions
from pvsignal.reports.names import name_key
from pvsignal.reports.reports import Reports
from pvsignal.topics.likeness import learn_likeness
from pvsignal.topics.naming import Kind, kind_of
from pvsignal.topics.pools import pools_of
from pvsignal.topics.sets import detector_of_sets

FILE = click.Path(exists=True, path_type=Path)
table_argument = click.argument("table", type=FILE)
seed_option = click.option("--seed", default=0, show_default=True)


@click.group()
def main() -> None:
    """Measures of topics."""


def _terms(topics: pd.DataFrame) -> pd.DataFrame:
    return topics.assign(event=topics.events.str.split("; ")).explode("event")


def recurs(detector: Detector, findings: pd.DataFrame) -> np.ndarray:
    """Whether each drug has more cases of its ``events`` than the model expects, at a one-sided p under 0.01."""
    study = detector.study
    sets = [tuple(sorted(map(study.event_names.index, events.split("; ")))) for events in findings.events]
    further = detector_of_sets(detector, sets)
    drugs = np.array([study.drug_names.index(drug) for drug in findings.drug])
    scores = further.fit(range(len(sets)), scores=True, only_signals=True).scores.to_pandas()
    scores = scores.assign(event=scores.event.astype(int)).set_index(["event", "drug"])
    own = scores.reindex(list(enumerate(study.drug_names[drug] for drug in drugs)))
    return stats.poisson.sf(own.cases.to_numpy(float) - 1, own.expected_adjusted.to_numpy(float)) < 0.01


@main.command()
@table_argument
@click.option("--share", default=0.4, show_default=True, help="Of the patients, to learn from.")
@seed_option
def splits(table: Path, share: float, seed: int) -> None:
    """Find topics in a random part of the patients, and see which recur in the rest."""
    settings = pvsignal.Settings(duplicates="keep")
    patients = Detector(pvsignal.read_reports(table), pvsignal.Settings()).study.cohort.counted_reports()
    first = np.random.default_rng(seed).random(len(patients)) < share
    scan = pvsignal.scan(patients.take(first), settings=settings)
    rest = Detector(patients.take(~first), settings)
    pooled = scan.topics[scan.topics.pooled]
    pairs = scan.pairs.assign(events=scan.pairs.event)
    near_misses = pairs.query("status != 'signal' and cases >= 3 and odds_ratio > 1")
    kinds = {
        "Topics of signals": scan.topics[~scan.topics.pooled],
        "Pooled findings": pooled,
        "Borderline signals": pairs[(pairs.status == "signal") & (pairs.evidence < BORDERLINE)],
        "As many further terms": near_misses.nlargest(len(pooled), "evidence"),
    }
    rows = [{"": kind, "Found": len(found), "Recur": recurs(rest, found).sum()} for kind, found in kinds.items()]
    click.echo(markdown(pd.DataFrame(rows)))


@main.command()
@table_argument
@seed_option
def shuffled(table: Path, seed: int) -> None:
    """Count the topics that remain when events are dealt anew among like reports."""
    reports = pvsignal.read_reports(table)
    for kind, given in (("Real", reports), ("Shuffled", shuffle(reports, peer_groups(reports), seed))):
        counts = pvsignal.scan(given).run["counts"]
        click.echo(f"{kind}: {counts['topics']} topics, {counts['pooled']} of them pooled")


def plant(reports: Reports, reactions: int, seed: int) -> tuple[Reports, list[tuple[str, set[str]]]]:
    """Give drugs 4 to 8 times their cases of a family of related terms. Each further case has one of the terms."""
    random = np.random.default_rng(seed)
    study = Detector(reports, pvsignal.Settings(duplicates="keep")).study
    clinical = np.flatnonzero([kind_of(name) is not Kind.NO_FINDING for name in study.event_names])
    families = [np.array(pool) for pool in pools_of(learn_likeness(study).without_drugs, clinical) if len(pool) >= 4]
    expected = np.outer([study.event_cases[terms].sum() for terms in families], study.drug_reports) / study.total
    able = np.argwhere((expected > 1) & (expected < 5) & (study.drug_reports < 0.05 * study.total))
    rows, codes, truth = [], [], []
    for family, drug in random.permutation(able)[:reactions]:
        terms = families[family]
        cases = random.poisson(expected[family, drug] * random.uniform(3, 7))
        rows.append(random.choice(reports.drugs.rows(drug), cases))
        codes.append(random.choice(terms, cases, p=study.event_cases[terms] / study.event_cases[terms].sum()))
        truth.append((study.drug_names[drug], {study.event_names[term] for term in terms}))
    return replace(reports, events=with_mentions(reports.events, np.concatenate(rows), np.concatenate(codes))), truth


@main.command()
@table_argument
@click.option("--reactions", default=200, show_default=True)
@seed_option
def planted(table: Path, reactions: int, seed: int) -> None:
    """Shuffle the events freely, and plant reactions that are spread over several terms."""
    reports = pvsignal.read_reports(table)
    reports, truth = plant(shuffle(reports, np.zeros(len(reports), int), seed), reactions, seed)
    topics = pvsignal.scan(reports, settings=pvsignal.Settings(duplicates="keep")).topics
    found = zip(topics.drug, topics.events.str.split("; "), strict=True)
    hits = np.array([[drug == own and not terms.isdisjoint(events) for own, terms in truth] for drug, events in found])
    pooled = topics.pooled.to_numpy(bool)
    click.echo(f"Of {len(truth)}, terms find {hits[~pooled].any(axis=0).sum()}, with pools {hits.any(axis=0).sum()}.")
    for level in (0.05, 0.2, 1):
        listed = pooled & (topics.q_value <= level).to_numpy(bool, na_value=level == 1)
        click.echo(f"Pooled with q at most {level}: {listed.sum()}, of which {(~hits[listed].any(axis=1)).sum()} false")


def _causes(topics: pd.DataFrame, causes: pd.DataFrame) -> set[tuple[str, str]]:
    terms = _terms(topics)
    keys = pd.DataFrame({"drug": terms.drug.map(name_key), "term": terms.event.map(name_key)}, dtype=object)
    return set(keys.merge(causes)[["drug", "outcome"]].itertuples(index=False, name=None))


def _reference(pairs: Path, outcomes: Path, label: int) -> pd.DataFrame:
    rows = pd.read_csv(pairs).query(f"label == {label}").merge(pd.read_csv(outcomes))
    return rows.assign(drug=rows.drug.map(name_key), term=rows.term.map(name_key))


@main.command()
@table_argument
@click.argument("pairs", type=FILE)
@click.argument("outcomes", type=FILE)
def reference(table: Path, pairs: Path, outcomes: Path) -> None:
    """Count the known pairs that some topic has a term of. The scan is not told of the outcomes' terms."""
    topics = pvsignal.scan(table).topics
    for kind, label in (("Causes", 1), ("Non-causes", 0)):
        known = _reference(pairs, outcomes, label)
        click.echo(f"{kind}: {len(_causes(topics[~topics.pooled], known))}, with pools {len(_causes(topics, known))}")


@main.command()
@table_argument
@click.option("--start", type=click.DateTime(["%Y-%m-%d"]), required=True)
@click.option("--steps", default=52, show_default=True)
@click.option("--days", default=7, show_default=True, help="Between scans.")
@click.option("--known", nargs=2, type=FILE, help="Pairs and outcomes, to see which a pool finds first.")
def replay(table: Path, start: object, steps: int, days: int, known: tuple[Path, Path] | None) -> None:
    """Scan again and again, and count the signals that keep their topic's name."""
    reports = pvsignal.read_reports(table)
    dates = [start.date() + timedelta(days * step) for step in range(steps + 1)]
    scans = [pvsignal.scan(reports, settings=pvsignal.Settings(as_of=day)) for day in dates]
    both = pd.concat(one.signals.merge(two.signals, on=["event", "drug"]) for one, two in pairwise(scans))
    click.echo(f"{(both.topic_x == both.topic_y).mean():.1%} of {len(both):,} pairs kept their topic's name")
    if known:
        causes = _reference(*known, 1)
        by_term, by_any = {}, {}
        for day, scan in zip(dates[::-1], scans[::-1], strict=True):
            by_term |= dict.fromkeys(_causes(scan.topics[~scan.topics.pooled], causes), day)
            by_any |= dict.fromkeys(_causes(scan.topics, causes), day)
        for pair, day in sorted(by_any.items()):
            if by_term.get(pair) != day:
                click.echo(f"{' with '.join(pair)}: pooled on {day}, by a term on {by_term.get(pair, 'no date')}")


if __name__ == "__main__":
    main()
