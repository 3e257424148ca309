"""Do the default's figures agree with slow refits? Run as ``python -m benchmarks.validity.refits [TABLE]``.

Only the merged reports and each one's stratum are taken from pvsignal. All else follows docs/method.md, with pandas
for the counts and statsmodels for the fits.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import special, stats

import pvsignal
from pvsignal.study.cohort.selection import choose_cohort
from pvsignal.study.strata.confounders import confounders

SAMPLE = Path(__file__).parents[2] / "sample_data" / "reports.parquet"
OUTSIDERS = 6  # of an event, which are tried in its model: those with most excess


def stratified_reports(source: object) -> pd.DataFrame:
    """One row a patient, with ``drugs``, ``events`` and ``stratum``."""
    settings = pvsignal.Settings()
    reports = choose_cohort(pvsignal.read_reports(source), settings).counted_reports()
    levels = confounders(reports, settings, None).levels
    lists = {name: getattr(reports, name).lists(0, len(reports)).to_pylist() for name in ("drugs", "events")}
    return pd.DataFrame(lists | {"stratum": 0 if levels is None else levels[:, 0]})


class Event:
    """One event's reports, in the strata that have both cases and others."""

    def __init__(self, reports: pd.DataFrame, event: str) -> None:
        case = reports.events.map(lambda events: event in events)
        self.all_cases = int(case.sum())
        share = case.groupby(reports.stratum).transform("mean")
        self.reports = reports.assign(case=case)[(share > 0) & (share < 1)]
        self.mentions = self.reports.drugs.explode()

    def has(self, drugs: list[str]) -> pd.DataFrame:
        index = self.reports.index
        return pd.DataFrame({drug: index.isin(self.mentions.index[self.mentions == drug]) for drug in drugs}, index)

    def fit(self, drugs: list[str], offsets: pd.Series | None = None):
        """A logistic regression with a column for each stratum. Its ``llf`` is that of one row a report."""
        offsets = pd.Series(dtype=float) if offsets is None else offsets
        rows = self.has(drugs).assign(stratum=self.reports.stratum, offset=self.has(list(offsets.index)) @ offsets)
        groups = self.reports.case.groupby([rows[name] for name in rows]).agg(["sum", "size"]).reset_index()
        design = pd.concat([groups[drugs], pd.get_dummies(groups.stratum)], axis=1).astype(float)
        model = sm.GLM(
            groups["sum"] / groups["size"],
            design,
            sm.families.Binomial(),
            offset=groups["offset"].astype(float),
            var_weights=groups["size"],
        )
        with warnings.catch_warnings(action="ignore"):
            fit = model.fit()
        spared = groups["size"] - groups["sum"]
        value = (special.xlogy(groups["sum"], fit.mu) + special.xlog1py(spared, -fit.mu)).sum()
        return fit, value

    def offsets(self, beta: pd.Series) -> pd.Series:
        """What is allowed for of each drug that masks the others."""
        cases = self.has(list(beta.index))[self.reports.case]
        background = np.exp(-(cases @ beta).astype(float)).sum() + self.all_cases - len(cases)
        excess = cases.sum() * (1 - np.exp(-beta))
        excess *= (self.all_cases - background) / excess.sum()
        allowance = self.all_cases
        for _ in range(2000):
            allowance = (background + excess.clip(upper=allowance).sum()) / 8
        offsets = beta - (beta * allowance / excess).clip(lower=np.log(2))
        offsets = offsets[offsets > 0]
        for _ in range(50):
            before = offsets.copy()
            for drug in offsets.index:
                own = self.fit([drug], offsets.drop(drug))[0].params[drug]
                offsets[drug] = min(offsets[drug], max(own, 0))
            if np.allclose(offsets, before, 0, 1e-3):
                break
        return offsets

    def standing(self, drug: str, offsets: pd.Series) -> float:
        offsets = offsets.drop(drug, errors="ignore")
        fit, value = self.fit([drug], offsets)
        return 2 * (value - self.fit([], offsets)[1]) if fit.params[drug] > 0 else 0.0

    def likeliest(self, model: list[str]) -> list[str]:
        """The outsiders with three cases or more that have the most excess within the strata."""
        expected = self.reports.case.groupby(self.reports.stratum).transform("mean")
        sums = (
            pd.DataFrame({"cases": self.reports.case, "expected": expected}).join(self.mentions).groupby("drugs").sum()
        )
        sums = sums[(sums.cases >= 3) & ~sums.index.isin(model)]
        return list(((sums.cases - sums.expected) / np.sqrt(sums.expected)).nlargest(OUTSIDERS).index)


def price_of(reports: pd.DataFrame) -> float:
    shares = reports.drugs.explode().value_counts(normalize=True)
    return max(np.log(len(reports)), stats.norm.isf(0.2 * (shares**2).sum()) ** 2)


def faults(reports: pd.DataFrame, name: str, rows: pd.DataFrame, price: float) -> Iterator[str]:
    """A line for each figure of one event's ``rows`` that is off."""
    event = Event(reports, name)
    chosen = rows[rows.status.isin(["signal", "adjustment"])].set_index("drug")
    twins = chosen.inseparable_from.dropna().str.split("; ").map(min)
    chosen = chosen.drop(twins.index[twins < twins.index])
    model = list(chosen.index)
    whole, value = event.fit(model)
    model_delta = 2 * (value - event.fit([])[1]) - len(model) * price
    offsets = event.offsets(whole.params[model]) if model else None
    for drug, row in chosen.iterrows():
        delta = 2 * (value - event.fit([other for other in model if other != drug])[1]) - price
        evidence = min(delta, model_delta, event.standing(drug, offsets) - stats.chi2.isf(0.05, 1))
        for column, right in (("delta_bic", delta), ("evidence", evidence)):
            if not abs(row[column] - right) < 0.1 + 0.02 * abs(right):
                yield f"{drug}: {column} is {row[column]:.2f}, and should be {right:.2f}"
        if delta < -0.1 or whole.params[drug] < 0:
            yield f"{drug} should leave the model"
        if row.cases >= 5 and abs(evidence) > 0.1 and (row.status == "signal") != (evidence > 0):
            yield f"{drug} is '{row.status}' with the evidence {evidence:.2f}"
        bounds = np.log([row.ci_low, row.ci_high]) if pd.notna(row.ci_low) else [np.nan] * 2
        if whole.bse[drug] < 10 and not np.allclose(bounds, whole.conf_int().loc[drug], 0, 0.02 * whole.bse[drug]):
            yield f"{drug}: its interval should be {np.exp(whole.conf_int().loc[drug]).round(2).tolist()}"
    for drug in event.likeliest(model):
        larger, larger_value = event.fit([*model, drug])
        if 2 * (larger_value - value) > price + 0.1 and (larger.params[[*model, drug]] > 0).all():
            yield f"{drug} should enter the model"


@click.command()
@click.argument("table", type=click.Path(exists=True, path_type=Path), default=SAMPLE)
@click.option("--events", default=40, show_default=True, help="How many to draw, the commoner the likelier.")
@click.option("--seed", default=0, show_default=True)
def main(table: Path, events: int, seed: int) -> None:
    """Check the models, odds ratios, evidence and statuses of a TABLE's events. The status is 1 if one is off."""
    reports = stratified_reports(table)
    cases = reports.events.explode().value_counts().loc[lambda cases: cases >= 3]
    chances = np.sqrt(cases) / np.sqrt(cases).sum()
    names = list(np.random.default_rng(seed).choice(cases.index, min(events, len(cases)), replace=False, p=chances))
    rows = pvsignal.fit(table, names, all_drugs=True)
    price = price_of(reports)
    wrong = 0
    for name in names:
        lines = list(faults(reports, name, rows[rows.event == name], price))
        wrong += bool(lines)
        for line in lines:
            click.echo(f"{name}: {line}")
    click.echo(f"{len(names) - wrong} of {len(names)} events agree, in {reports.stratum.nunique()} strata.")
    sys.exit(bool(wrong))


if __name__ == "__main__":
    main()
