"""The errors that reach a user as a message, without a traceback."""


class UserError(Exception):
    """Something the user can mend. The message names the key or file and the cause."""


class SolverError(UserError):
    """The wave simulation broke down."""
