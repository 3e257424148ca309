"""Are culprits found where a few products fill the database? Run as ``python -m benchmarks.validity.few_products``."""

import click
import numpy as np
import pandas as pd

import pvsignal
from benchmarks.data import markdown

FEWEST_REPORTS = 300  # of a product
RATE = 0.005  # of the event, with a product that is not at fault


def firm(seed: int, products: int, reports: int = 50_000) -> tuple[pd.DataFrame, set[str]]:
    """Simulated counts, in the column ``n``, for products of uneven share; and those that raise the odds 3 to 8 times.

    Any of them can be at fault, but not all.
    """
    rng = np.random.default_rng(seed)
    sizes = np.maximum(rng.multinomial(reports, rng.dirichlet(np.ones(products))), FEWEST_REPORTS)
    at_fault = rng.permutation(products) < rng.integers(1, products)
    odds = RATE * np.where(at_fault, np.exp(rng.uniform(np.log(3), np.log(8), products)), 1)
    cases = rng.binomial(sizes, odds / (1 + odds))
    names = np.array([f"Product {number}" for number in range(products)])
    counts = {
        "drugs": np.tile(names, 2),
        "events": products * ["Event"] + [f"Other {number}" for number in range(products)],
        "n": np.r_[cases, sizes - cases],
    }
    return pd.DataFrame(counts).query("n > 0").rename_axis("report_id").reset_index(), set(names[at_fault])


def score(products: int, seeds: range) -> dict[str, int]:
    counts = dict.fromkeys(("At fault", "Found", "Others", "Blamed"), 0)
    for seed in seeds:
        table, at_fault = firm(seed, products)
        found = set(pvsignal.fit(table, "Event", pvsignal.Settings(weight_col="n")).drug)
        counts["At fault"] += len(at_fault)
        counts["Found"] += len(found & at_fault)
        counts["Others"] += products - len(at_fault)
        counts["Blamed"] += len(found - at_fault)
    return counts


@click.command()
@click.option("--seeds", type=click.IntRange(1), default=100, show_default=True, help="Databases of each size.")
def main(seeds: int) -> None:
    """Simulate databases of 2 to 6 products, and count the culprits that signal, and the others that do."""
    lines = [{"Products": products, **score(products, range(seeds))} for products in range(2, 7)]
    click.echo(markdown(pd.DataFrame(lines)))


if __name__ == "__main__":
    main()
