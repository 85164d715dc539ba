"""What users are meant to see when something is wrong."""


class InputError(ValueError):
    """A file, column or setting cannot be used. The message names it and says what to do."""


class LinkageWarning(UserWarning):
    """The linkage ran, but something in the files or the result deserves a look."""


FROM_A_FIT = "This error is from the replayed fit."
"""A note on an exception, which the command line then leaves whole for a debugger."""
