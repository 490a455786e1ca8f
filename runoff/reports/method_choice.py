"""Why a line has the method that it has, in the actuary's words."""

from runoff.models.registry import DEFAULT_METHOD
from runoff.reports.stored import StoredLine


def method_choice(line: StoredLine) -> str:
    """Empty where no reason was given. With weights, it is the method for the other origins."""
    if not (reason := line.settings.get("selected_reason", "").strip()):
        return ""
    title = line.methods[line.settings["selected"] or DEFAULT_METHOD]["title"]
    return f"The line's method is: {title}. Reason: {reason}"
