"""`bayesreco inspect`."""

from argparse import Namespace

from bayesreco.cli import keywords
from bayesreco.cli.console import Console
from bayesreco.cli.wording import in_flags
from bayesreco.tables.inspection import inspect


def run(args: Namespace, console: Console) -> None:
    """Show how a file of history is read. If quiet, print only the command."""
    found = inspect(args.file, args.hierarchy, **keywords.for_table(args))
    console.say(in_flags(str(found).removesuffix(f"\n  {found.command}")))
    indent, console.quiet = "" if console.quiet else "  ", False
    console.say(indent + found.command)
