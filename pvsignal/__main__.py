"""Where the command starts, also as ``python -m pvsignal``. Nothing is imported until a Ctrl-C can be answered."""

import sys


def run() -> None:
    try:
        from pvsignal.cli.main import main

        main(prog_name="pvsignal")
    except (KeyboardInterrupt, Exception) as error:
        if not _comes_of_ctrl_c(error):
            raise
        if sys.stderr:
            print("Interrupted.", file=sys.stderr)
        sys.exit(130)


def _comes_of_ctrl_c(error: BaseException | None) -> bool:
    """Python 3.11 wraps one that lands in the making of a class in a RuntimeError."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _comes_of_ctrl_c(error.__context__))


if __name__ == "__main__":
    run()
