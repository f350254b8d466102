"""Plan a hospital's purchases."""

from asktell_adapters.procurement.commands import COMMANDS

__all__ = ["COMMANDS"]
