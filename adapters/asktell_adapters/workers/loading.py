"""Loading an evaluator from its spec.

A spec is a mapping: `python` ("FILE:FUNCTION" or "module:function"), with `arguments` if that function makes the
evaluator; or `command`, a list of words; or `function`, which only ever goes from a process to its own child.
"""

import importlib
import importlib.util
import sys
from functools import reduce
from pathlib import Path
from typing import Any

from asktell.errors import InputError, shown
from asktell_adapters.workers.command import Command
from asktell_adapters.workers.evaluation import Evaluate, Spec


def python_spec(target: str, folder: Path) -> Spec:
    source, _, function = target.rpartition(":")
    if not source or not all(part.isidentifier() for part in function.split(".")):
        raise InputError(f"expected FILE:FUNCTION, such as clinic.py:simulate, not {shown(target)}")
    if not source.endswith(".py"):
        return {"python": target, "path": [str(folder.resolve())]}
    file = (folder / source).resolve()
    if not file.is_file():
        raise InputError(f"there is no file {file}")
    return {"python": f"{file}:{function}", "path": [str(file.parent)]}


def function_spec(evaluate: Evaluate) -> Spec:
    import cloudpickle

    try:
        return {"function": cloudpickle.dumps(evaluate), "path": [str(entry) for entry in sys.path]}
    except Exception as error:
        raise InputError(
            f"evaluate cannot be sent to another process ({error}); leave out workers and timeout"
        ) from None


def load(spec: Spec, scratch: Path) -> Evaluate:
    sys.path[:0] = spec.get("path", [])
    if "command" in spec:
        return Command(spec["command"], scratch)
    if "function" in spec:
        import cloudpickle

        return cloudpickle.loads(spec["function"])  # type: ignore[no-any-return]
    source, _, name = spec["python"].rpartition(":")
    found: Any = reduce(getattr, name.split("."), _module(source))
    if not callable(found):
        raise TypeError(f"{name} is not a function")
    return found(*spec["arguments"]) if "arguments" in spec else found  # type: ignore[no-any-return]


def _module(source: str) -> Any:
    if not source.endswith(".py"):
        return importlib.import_module(source)
    stem = Path(source).stem
    spec: Any = importlib.util.spec_from_file_location(f"_{stem}" if stem in sys.modules else stem, source)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
