"""The command that hands the flows to the user's own Prefect server."""

from typing import Annotated

from typer import Option

from runoff.cli.options import DEFAULT_HOME, Config, Home

Pool = Annotated[str, Option(metavar="NAME", help="A work pool of the server in prefect.api_url.")]
Name = Annotated[str, Option("--name", metavar="NAME", help="What to call the two deployments.")]


def deploy(
    pool: Pool, name: Name = "runoff", config: Config = None, home: Home = DEFAULT_HOME
) -> None:
    """Deploy the close and the monitor to a work pool of your own Prefect server."""
    from runoff.cli.terminal import tell
    from runoff.config.settings import DEFAULT_FILE, load_settings
    from runoff.errors import SettingsError
    from runoff.flows.server import prefect_session

    if not (api_url := load_settings(config).prefect.api_url):
        raise SettingsError("Name your own Prefect server in prefect.api_url, to deploy to it.")
    with prefect_session(home, api_url, None, lambda: None):
        from runoff.flows import deployed

        for deployment in deployed.deploy(pool, name, home, config or DEFAULT_FILE):
            tell(f"Deployed {deployment} to the work pool {pool}")
