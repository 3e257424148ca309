"""The summaries of many pairs at once, against pandas on one pair at a time."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from pvsignal import read_reports
from pvsignal.case_series.levels import AGE_BANDS, ONSET_BANDS
from pvsignal.case_series.summary import summarise_cases


def random_reports(seed, size):
    rng = np.random.default_rng(seed)

    def gapped(values):
        return pd.Series(values).mask(rng.random(size) < 0.2)

    def names(letter, kinds):
        return [sorted({f"{letter}{n}" for n in rng.geometric(0.3, rng.integers(1, 4)) % kinds}) for _ in range(size)]

    columns = {
        "report_id": [f"r{n:04}" for n in range(size)],
        "drugs": names("D", 7),
        "events": names("E", 9),
        "received": gapped(np.datetime64("2019-11-01") + rng.integers(0, 500, size)),
        "age": gapped(rng.choice([0.1, 0.25, 0.5, 1, 17.9, 18, 40, 80], size)),
        "onset_days": gapped(rng.integers(0, 40, size).astype(float)),
        "sex": gapped(rng.choice(["F", "M"], size)),
        "country": gapped(rng.choice(["US", "FR", "JP", "DE", "GB"], size)),
    }
    return pd.DataFrame(columns), rng.integers(0, size, size)


def tallies(values):
    return Counter(None if pd.isna(value) else value for value in values)


@pytest.mark.parametrize(("seed", "size"), [(0, 300), (1, 25), (2, 6)])
def test_every_figure_is_that_of_the_pair_by_itself(seed, size):
    frame, patients = random_reports(seed, size)
    reports = read_reports(frame)
    pairs = np.random.default_rng(seed).permutation(list(np.ndindex(len(reports.events.names), 3)))
    summaries = summarise_cases(reports, pairs[:, 0], pairs[:, 1], patients, most_names=3).to_pylist()
    frame["patient"] = patients
    shown = frame.assign(
        received=frame.received.dt.strftime("%Y-%m"),
        age=pd.cut(frame.age, [*AGE_BANDS.values(), np.inf], right=False, labels=list(AGE_BANDS)),
        onset_days=pd.cut(frame.onset_days, [*ONSET_BANDS.values(), np.inf], right=False, labels=list(ONSET_BANDS)),
    )
    for (event, drug), found in zip(pairs, summaries, strict=True):
        assert (found["event"], found["drug"]) == (reports.events.names[event], reports.drugs.names[drug])
        has_drug, has_event = (frame[f"{kind}s"].map({found[kind]}.issubset) for kind in ("drug", "event"))
        for side, mine in (("cases", has_drug & has_event), ("others", has_drug & ~has_event)):
            assert found[side] == mine.sum()
            assert found["duplicates"][side] == frame.patient[mine].duplicated().sum()
            for name in ("age", "onset_days"):
                known = frame[name][mine].dropna()
                assert found[f"median_{name}"][side] == (pytest.approx(known.median()) if len(known) else None)
            for topic in ("age", "onset_days", "sex", "received"):
                assert {row["level"]: row[side] for row in found[topic] if row[side]} == tallies(shown[topic][mine])
            for topic in ("drugs", "events", "country"):
                counts = tallies(frame[topic][mine].explode())
                counts.pop(found.get(topic[:-1], "itself"), 0)
                assert all(row[side] == counts[row["level"]] for row in found[topic])
                if side == "cases":
                    assert [row[side] for row in found[topic]] == sorted(counts.values(), reverse=True)[:3]


@pytest.mark.parametrize(("most", "first"), [(40, "2019-11"), (10, "2019Q4"), (3, "2019")])
def test_periods_are_as_fine_as_there_is_room_for(most, first):
    reports = read_reports(random_reports(0, 300)[0])
    assert summarise_cases(reports, [1], [1], most_periods=most)["received"][0][0]["level"].as_py() == first


def test_topics_that_the_reports_lack_are_left_out_and_no_pairs_give_no_rows():
    reports = read_reports(random_reports(0, 30)[0][["report_id", "drugs", "events"]].assign(year=2020))
    none, one = summarise_cases(reports, [], []), summarise_cases(reports, [1], [1])
    assert none.schema == one.schema and not none.num_rows
    assert one.column_names == ["event", "drug", "cases", "others", "drugs", "events", "received"]
    assert [row["level"] for row in one["received"][0].as_py()] == ["2020"]
