"""The failures that runoff expects. Each message names the place and the remedy."""


class RunoffError(Exception):
    """An expected failure: the command prints the message alone and exits with 2."""


class InputError(RunoffError):
    """A file or frame that cannot be read safely."""


class SettingsError(RunoffError):
    """A setting or an argument that is wrong."""


class WarehouseError(RunoffError):
    """A warehouse that cannot be opened, or that lacks what was asked for."""


class WarehouseBusyError(WarehouseError):
    """A warehouse that another program holds. Trying later may work."""


class SurroundingsError(RunoffError):
    """A folder, a device or the machine that lets us down, with the data and settings in order."""


class ServerError(SurroundingsError):
    """A Prefect server that does not start or answer. Trying later may work."""


class NotApplicableError(RunoffError):
    """A method that cannot be fitted to a line. A close stores the reason and goes on."""
