from pvsignal.logs import filtered, log, unlogged


def test_a_filter_that_ends_while_a_note_passes_lets_no_other_be_skipped(caplog):
    """As when one thread's fit ends just as another's gives a note."""

    def ends_at_once(record):
        first.__exit__(None, None, None)
        return True

    first = filtered(ends_at_once)
    first.__enter__()
    with unlogged():
        log.warning("repeated")
    log.warning("new")
    assert caplog.messages == ["new"]
    assert not log.filters
