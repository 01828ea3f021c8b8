"""Errors that a user can act on. The command line prints them without a traceback."""


class HedgetreeError(Exception):
    """The message names the file or key, the cause and the fix."""


class InfeasibleError(HedgetreeError):
    """No plan meets every constraint."""


class UnboundedError(HedgetreeError):
    """Plans exist that earn without limit."""


class RiskLimitError(InfeasibleError):
    """An answer rather than a fault, as long as another contract meets the limit."""
