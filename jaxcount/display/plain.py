"""Results as plain Python values, ready for JSON."""

import math
from typing import Any


def plain(value: Any) -> Any:
    """`value` in lists and dicts, with None for a number that is not finite."""
    if hasattr(value, "items"):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
