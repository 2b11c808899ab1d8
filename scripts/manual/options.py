"""The manual's tables of options, from the commands' own declarations and help texts."""

from collections import Counter
from typing import Literal, get_args, get_origin

from typer.main import get_command

from orbitgate.cli.main import app

SHARED = "shared"
"""The subject whose table explains each option that several commands declare alike."""
EXPLAINED_AT = {
    "--api": "http-api.md",
    "--capture": "segments.md#wireshark",
    "--cli": "live.md#the-prompt",
    "--datapath": "install.md#datapaths",
    "--encap": "wire-format.md",
    "--exec": "live.md#programs",
    "--nocc": "ryu.md",
    "--path": "segments.md#a-header-of-your-own",
    "--routing": "routing.md",
    "--set": "studies.md#how-do-i-change-one-key",
    "--strategy": "strategies.md",
    "--switches": "install.md#which-switches-are-built",
    "--trust-code": "studies.md#how-do-i-repeat-a-run",
    "--trust-hosts": "segments.md#a-header-of-your-own",
    "--vary": "studies.md#how-do-i-vary-a-key-over-seeds",
    "--watch": "watching.md",
}


def choices(hint):
    """The values of the Literal within a type hint, if it has one."""
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    return [value for part in get_args(hint) for value in choices(part)]


def default_of(option):
    if option.required:
        return "required"
    if isinstance(option.show_default, str):
        return option.show_default
    return "" if option.default is None or option.is_flag else f"`{option.default}`"


def row_of(option, hint):
    """An option's flag, and its three cells."""
    flag, values = option.opts[0], choices(hint)
    # Markdown renderers disagree about a bar within code in a table, so none is written.
    values = values or (option.metavar or "").split("|")
    written = f"`{flag} {values[0]}".rstrip() + "`"
    if flag in EXPLAINED_AT:
        written = f"[{written}]({EXPLAINED_AT[flag]})"
    others = [*values[1:], *option.secondary_opts]
    written = ", ".join([written, *(f"`{one}`" for one in others)])
    return flag, (written, default_of(option), option.help)


def options_by_command():
    hints = {one.callback.__name__: one.callback.__annotations__ for one in app.registered_commands}
    return {
        name: [
            row_of(one, hints[name.replace("-", "_")][one.name])
            for one in command.params
            if one.param_type_name == "option"
        ]
        for name, command in get_command(app).commands.items()
    }


OPTIONS = options_by_command()
USES = Counter(one for own in OPTIONS.values() for one in own)


def subjects():
    return [SHARED, *(name for name, own in OPTIONS.items() if own)]


def rows(subject):
    heading = ["option", "default", "meaning"]
    if subject == SHARED:
        return [heading, *(cells for (_, cells), uses in sorted(USES.items()) if uses > 1)]
    own = [cells for flag, cells in OPTIONS[subject] if USES[flag, cells] == 1]
    shared = [f"`{flag}`" for flag, cells in OPTIONS[subject] if USES[flag, cells] > 1]
    if shared:
        own.append(["[shared options](#shared-options)", "", ", ".join(sorted(shared))])
    return [heading, *own]
