"""From the declared options to a command's Typer parameters, and to its help."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import MISSING
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from sdmmon.arguments import flag
from sdmmon.cli.inputs import refuse_overwriting
from sdmmon.options import CONFIG, OPTIONS, READING, Option

Function = Callable[..., None]


def with_options(declared: Mapping[str, Option]) -> Callable[[Function], Function]:
    """Give a command these options. Those that its signature does not name go to its `**keywords`."""
    return lambda command: _signed(command, [_parameter(*each) for each in declared.items()])


def with_dump_options(own: Mapping[str, Option]) -> Callable[[Function], Function]:
    """Give a command its own options, --config, and in `**options` those on dumps that are typed or in it."""

    def set_defaults(context: typer.Context, path: Path | None) -> Path | None:
        if path is not None:
            from sdmmon.api.config import read_config

            # A file's `format` is that of the records, which plot has only for its fits.
            names = own.keys() - ({"format"} if context.command.name == "plot" else set())
            context.default_map = {name: value for name, value in read_config(path).items() if name in names}
        return path

    def decorate(command: Function) -> Function:
        @wraps(command)
        def configured(**arguments: Any) -> None:
            from sdmmon.api.options import with_config

            typed = {name: arguments.pop(name) for name in ("config", *OPTIONS)}
            options = with_config(typed)
            inputs = [typed["config"], *(options[name] for name in options if OPTIONS[name].kind.is_path)]
            refuse_overwriting(arguments.get("output") or arguments.get("write_config"), inputs)
            command(**arguments, **options)

        parameters = [_parameter(*each) for each in own.items()]
        parameters.append(_parameter("config", CONFIG, callback=set_defaults, is_eager=True))
        # Without a default, so that what is not typed can come from the file.
        parameters += [_parameter(name, each._replace(default=None)) for name, each in OPTIONS.items()]
        return _signed(configured, parameters)

    return decorate


def _parameter(name: str, declared: Option, **more: Any) -> inspect.Parameter:
    can_be_undone = declared.kind.typed is bool and declared.default is not False
    flags = [f"{flag(name)}/{flag(f'no_{name}')}" if can_be_undone else flag(name), declared.short]
    option = typer.Option(
        *filter(None, flags),
        metavar=declared.metavar or None,
        help=declared.help,
        rich_help_panel=declared.heading,
        show_default="[default:" not in declared.help,
        **more,
    )
    kind = declared.kind.typed | None if declared.default is None else declared.kind.typed
    default = inspect.Parameter.empty if declared.default is MISSING else declared.default
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def _signed(command: Function, options: list[inspect.Parameter]) -> Function:
    """The command with the signature that Typer reads: its own arguments, and the options."""
    parameters = {
        each.name: each.replace(kind=each.KEYWORD_ONLY)
        for each in (*inspect.signature(command).parameters.values(), *options)
        if each.kind != each.VAR_KEYWORD
    }
    command.__signature__ = inspect.Signature([*parameters.values()])  # type: ignore[attr-defined]
    command.__annotations__ = {name: each.annotation for name, each in parameters.items()}
    return command


class Command(TyperCommand):
    """Help in plain text, with the options under their headings. Typer's own panels are slow to load."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Typer puts a required argument in braces, which elsewhere mean a choice."""
        return [piece.strip("{}") for piece in super().collect_usage_pieces(ctx)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """The arguments and the common options first, then each heading in the order of its first option."""
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                default = "Arguments" if parameter.param_type_name == "argument" else "Options"
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or default, []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    if heading == READING and self.name != "estimate":
                        formatter.write_text("As for estimate: sdmmon estimate --help lists those options.")
                    else:
                        formatter.write_dl(records)
