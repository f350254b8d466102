"""A command's words. Trials run in scratch folders, so those that name files beside the study become full paths."""

import os
import shutil
from pathlib import Path
from typing import Any, TypedDict

from asktell.errors import InputError, shown
from asktell_adapters.workers.deck import Deck, report_names
from asktell_adapters.workers.evaluation import Spec


class Words(TypedDict):
    given: list[str]
    full: list[str]


def command_spec(commands: list[Any], folder: Path, deck: Deck | None = None, here: bool = True) -> Spec:
    """Programs that will not run `here` need not be here. Where they do run, `found_here` looks for them."""
    placed = [*deck["files"], *deck["templates"]] if deck else []
    reports = report_names(deck) if deck else []
    for words in commands:
        if not (isinstance(words, list) and words and all(isinstance(w, str) and "\0" not in w for w in words)):
            raise InputError(f'expected a list of words, such as ["./sim", "--fast"], not {shown(words)}')
        if deck and any("{{" in word for word in words):
            raise InputError(
                "fields are filled in only inside templates, and never in a command. "
                'To pass a value as a flag, write the command in a template "run.sh", and run ["sh", "run.sh"]'
            )
    resolved = []
    for index, (program, *arguments) in enumerate(commands):
        full = [_full_path(word, folder, placed + reports) for word in arguments]
        program_path = _program(program, folder, placed, may_be_built=index > 0) if here else program
        resolved.append(Words(given=[program, *arguments], full=[program_path, *full]))
    return {"commands": resolved, **({"deck": deck} if deck else {})}


def found_here(spec: Spec, folder: Path) -> Spec:
    if "commands" not in spec:
        return spec
    return spec | command_spec([words["given"] for words in spec["commands"]], folder, spec.get("deck"))


def _is_among(word: str, names: list[str]) -> bool:
    return any(Path(os.path.normpath(word)).is_relative_to(name) for name in names)


def _full_path(word: str, folder: Path, own: list[str]) -> str:
    path = os.path.abspath(folder / word)
    is_there = os.path.isfile(path) or ("/" in word and os.path.exists(path))
    return path if is_there and not _is_among(word, own) else word


def _program(word: str, folder: Path, placed: list[str], may_be_built: bool) -> str:
    if _is_among(word, placed):
        return os.path.join(".", os.path.normpath(word))
    if found := shutil.which(_full_path(word, folder, [])) or shutil.which(word):
        return os.path.abspath(found)
    if may_be_built and word.startswith("./"):
        return word
    raise InputError(f"{shown(word)} was not found, or is not executable")


def words_in(folder: Path, words: Words, is_first: bool) -> list[str]:
    """For a trial in this folder. What an earlier command has written there goes before a file beside the study."""
    if is_first:
        return words["full"].copy()
    is_own = [not given.startswith(("/", "..")) and (folder / given).is_file() for given in words["given"]]
    is_own[0] &= "/" in words["given"][0]
    return [given if own else full for given, full, own in zip(words["given"], words["full"], is_own, strict=True)]
