"""How the reports' and the workbench's templates are read. Users' text is always escaped."""

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from runoff.models.wording import count_of
from runoff.reports.numbers import format_date


def templates_of(*packages: str) -> Environment:
    """A template is looked for in each package in turn."""
    templates = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in packages]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"date": format_date, "count_of": count_of}
    return templates
