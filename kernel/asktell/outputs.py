"""Reading what an evaluator returned. Free of numpy, because workers use it too."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from asktell.errors import InputError, listed, shown

MOST_CAUSE_CHARACTERS = 4000
MOST_NOTE_DEPTH = 8


def read_outputs(names: Sequence[str], outputs: Any) -> tuple[list[float], dict[str, Any]]:
    """One design's values in the order of `names`, and its notes: whatever else a mapping holds."""
    if type(outputs) is dict or isinstance(outputs, Mapping):
        try:
            values = [value if type(value := outputs[name]) is float else _as_float(name, value) for name in names]
        except KeyError as missing:
            raise InputError(f"the output {missing} is missing; got {listed(outputs) or 'none'}") from None
        if len(outputs) == len(names):
            return values, {}
        return values, {clean_text(key): plain(value) for key, value in outputs.items() if key not in names}
    row = outputs.tolist() if hasattr(outputs, "tolist") else outputs
    row = row if isinstance(row, list | tuple) else [row]
    if outputs is None or len(row) != len(names):
        raise InputError(f"outputs must be a mapping or {len(names)} numbers ({listed(names)}), not {shown(outputs)}")
    return [_as_float(name, value) for name, value in zip(names, row, strict=True)], {}


def _as_float(name: str, value: Any) -> float:
    if value is None:  # how some languages send NaN
        return math.nan
    try:
        if not isinstance(value, str | bytes):
            return float(value.item() if hasattr(value, "item") else value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        pass
    raise InputError(f"the output {name!r} must be one number, not {shown(value)}")


def why_not_finite(names: Sequence[str], values: Sequence[float]) -> str | None:
    for name, value in zip(names, values, strict=True):
        if not math.isfinite(value):
            return f"the output {name!r} is {value}"
    return None


def clean_text(value: object) -> str:
    """Text that UTF-8 can hold; file names and decoded bytes may carry lone surrogates."""
    return str(value).encode(errors="replace").decode()


def clean_cause(reason: object) -> str:
    """A cause of bounded length. Both ends are kept, as tracebacks and logs end with what matters."""
    cause = f"{type(reason).__name__}: {reason}" if isinstance(reason, BaseException) else str(reason)
    if len(cause) > MOST_CAUSE_CHARACTERS:
        half = MOST_CAUSE_CHARACTERS // 2 - 3
        cause = f"{cause[:half]}\n...\n{cause[-half:]}"
    return clean_text(cause).replace("\0", "") or "no reason was given"


def plain(value: Any, depth: int = 0) -> Any:
    """A note as data that msgpack and JSON both hold. Anything else becomes its text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, bool | float) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    if isinstance(value, Mapping | list | tuple) and depth >= MOST_NOTE_DEPTH:
        return "..."
    if isinstance(value, Mapping):
        return {clean_text(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    return clean_text(value)
