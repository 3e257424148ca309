"""How well the ingredients of FAERS rows are found when they are hidden.

    python -m benchmarks.reading.ingredients faers_ascii_2022Q4.zip [--seeds 10] [--errors]

It learns from a random half of a quarter's reports, and is given only `drugname` for the other half. A row counts as
right if it gets just the ingredients of its hidden `prod_ai`, salts aside. Rows with no `prod_ai` cannot be judged.
"""

import argparse
import re
import zipfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvsignal.reports.ingredients.formulary import Formulary
from pvsignal.reports.ingredients.votes import product_table
from pvsignal.reports.names import name_key


class Score(NamedTuple):
    given: float  # the share of the hidden rows that get an ingredient
    right: float  # of those that can be judged
    errors: Counter[tuple[str, str, str]]


def drug_rows(path: Path) -> pd.DataFrame:
    with zipfile.ZipFile(path) as archive:
        [name] = [name for name in archive.namelist() if re.search(r"(?i)drug\d\dq\d.*\.txt$", name)]
        return pd.read_csv(archive.open(name), sep="$", quoting=3, dtype=str, na_filter=False, encoding="latin-1")


def held_out(rows: pd.DataFrame, seed: int) -> Score:
    reports = np.random.default_rng(seed).permutation(sorted(set(rows["primaryid"])))
    taught = rows["primaryid"].isin(reports[: len(reports) // 2])
    seen, hidden = (
        Counter(zip(half["drugname"], half["prod_ai"], strict=True)) for half in (rows[taught], rows[~taught])
    )
    formulary = Formulary([product_table(seen)])
    given = judged = 0
    errors: Counter[tuple[str, str, str]] = Counter()
    for (name, truth), count in hidden.items():
        parts = [formulary.ingredients(part) for part in name.split("\\")]
        truth = truth if formulary.drugs(truth) else ""
        if all(parts):
            given, judged = given + count, judged + count * bool(truth)
            guess = {name_key(each) for part in parts for each in part}
            if truth and guess != set(map(name_key, formulary.drugs(truth))):
                errors[name, " + ".join(sorted(guess)), truth] = count
    return Score(given / hidden.total(), 1 - errors.total() / judged, errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("quarter", type=Path, help="the zip of a quarter from 2014Q3 on")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--errors", action="store_true", help="list the commonest wrong answers")
    arguments = parser.parse_args()
    rows = drug_rows(arguments.quarter)
    scores = [held_out(rows, seed) for seed in range(arguments.seeds)]
    print("| | Mean | Least | Most |\n|---|--:|--:|--:|")
    for label, field in (("Rows given an ingredient", "given"), ("Of those, right", "right")):
        shares = [getattr(score, field) for score in scores]
        print(f"| {label} | {np.mean(shares):.2%} | {min(shares):.2%} | {max(shares):.2%} |")
    for error, count in sum((score.errors for score in scores), Counter()).most_common(30 if arguments.errors else 0):
        print("{}: {} became {}, not {}".format(count, *error))


if __name__ == "__main__":
    main()
