"""Design a region's trauma system."""

from asktell.lazy import lazy_exports

__all__ = ["COMMANDS", "conclude", "read_section", "report_page"]
__getattr__, __dir__ = lazy_exports(
    globals(),
    {"commands": ["COMMANDS"], "terminal": ["conclude"], "study_section": ["read_section"], "board": ["report_page"]},
)
