"""The `sweep` command. `commands` has its subcommands, which call `sweep.api` and print `text`."""

from sweep.cli.commands import main as main
