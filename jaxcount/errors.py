"""The error and the warning that callers catch."""


class InputError(ValueError):
    """Bad data or options. The message says where the fault is and how to mend it."""


class FitWarning(UserWarning):
    """A fit was returned, but there is a reason to doubt it."""
