"""What `explained` promises, counted from the reports themselves."""


def unearned(reports, pairs):
    """The explained pairs whose interval misses 1, or whose named drugs are on under half of their excess cases."""
    drugs, events = (
        reports[column].explode().dropna().reset_index().groupby(column)["index"].agg(set)
        for column in ("drugs", "events")
    )
    failing = []
    for row in pairs[pairs["status"] == "explained"].itertuples():
        own, cases = drugs[row.drug], events[row.event]
        with_named = own & set().union(*(drugs[name] for name in row.explained_by.split("; ") if name != "other drugs"))
        excess, covered = (len(some & cases) - len(some) * len(cases) / len(reports) for some in (own, with_named))
        if covered < excess / 2 - 1e-9 or not row.ci_low <= 1:
            failing.append((row.event, row.drug))
    return failing
