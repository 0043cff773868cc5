"""Parse the arguments, and run a verb."""

import argparse
import gc
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from typing import NoReturn

from sklearn_tsp import __version__
from sklearn_tsp._command import forecast, predict, suggest, test, train
from sklearn_tsp._command.terminal import accept_any_text, refusals

# A verb has its module's name, and that module's docstring is its help.
_VERBS = train, test, predict, suggest, forecast
_SUMMARY = "Classify texts, or forecast what more sampling will find, in your own files."


class _Parser(argparse.ArgumentParser):
    """A parser whose errors are one line, with no summary of the usage."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See {self.prog} --help.\n")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command."""
    accept_any_text()
    parser = _build_parser()
    options = parser.parse_args(arguments)
    # As an exit, a request to stop removes any output that is half written.
    stops = [stop for stop in signal.Signals if stop.name in ("SIGTERM", "SIGHUP")]
    with refusals(parser), ExitStack() as at_the_end:
        for stop in stops:
            if signal.getsignal(stop) != signal.SIG_IGN:  # It is ignored under nohup.
                previous = signal.signal(stop, lambda code, _: sys.exit(128 + code))
                at_the_end.callback(signal.signal, stop, previous)
        # A table is millions of small lists, and the search for cycles among them would double the
        # time of reading. A verb that streams searches more often, to keep its memory small.
        at_the_end.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(10**6 if options.streams else 10**7)
        options.run(options)


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="sklearn-tsp", description=_SUMMARY)
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    verbs = parser.add_subparsers(dest="verb", required=True, metavar="VERB")
    for module in _VERBS:
        name = module.__name__.rpartition(".")[2]
        verb = verbs.add_parser(name, help=module.__doc__, description=module.__doc__)
        verb.set_defaults(run=module.run)
        module.add_arguments(verb)
    return parser
