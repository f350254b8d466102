"""Objects whose state is plain data, so that snapshots need no pickle."""

from typing import Any


class Stateful:
    """Attributes without a leading underscore are the state: numbers, texts, arrays, populations, lists and
    dictionaries of these, and other `Stateful` parts. Those with one are what the constructor derives.
    """

    def save(self) -> dict[str, Any]:
        return {
            name: value.save() if isinstance(value, Stateful) else value
            for name, value in vars(self).items()
            if not name.startswith("_")
        }

    def load(self, saved: dict[str, Any]) -> None:
        """Take over the state that `save` gave, after construction with the same arguments."""
        for name, value in saved.items():
            part = vars(self).get(name)
            if isinstance(part, Stateful):
                part.load(value)
            else:
                vars(self)[name] = value
