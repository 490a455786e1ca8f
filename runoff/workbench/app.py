"""The workbench's routes. An action answers with the page as it then stands."""

import threading
from collections.abc import Callable
from importlib.resources import files
from typing import Annotated, Literal

from fastapi import Body, FastAPI, Query, Request
from fastapi.responses import HTMLResponse, JSONResponse, Response

from runoff.errors import RunoffError
from runoff.workbench import messages
from runoff.workbench.data_checks import DataChecks
from runoff.workbench.edits import Edit
from runoff.workbench.guards import Address, Guard
from runoff.workbench.messages import Status
from runoff.workbench.pages import Page, Place
from runoff.workbench.session import Session

At = Annotated[Place, Query()]
Part = Literal["range", "booked", "attention", "chart", "record", "methods", "book"]
REFUSED = 409


def make_app(session: Session, address: Address, checks: DataChecks | None = None) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.add_middleware(Guard, address=address)
    app.add_exception_handler(RunoffError, _refused)
    _add_pages(app, session, checks)
    _add_actions(app, session)
    return app


def _refused(request: Request, error: Exception) -> Response:
    return JSONResponse({"message": messages.sentence(str(error))}, REFUSED)


def _add_pages(app: FastAPI, session: Session, checks: DataChecks | None) -> None:
    # Slow parts take turns, so that they leave a core for the next click.
    slow = threading.Lock()

    @app.get("/")
    def page(place: At) -> HTMLResponse:
        return HTMLResponse(Page(session, place).whole())

    @app.get("/view")
    def view(place: At) -> JSONResponse:
        return JSONResponse({"html": Page(session, place).body()})

    @app.get("/part/{name}")
    def part(name: Part, place: At) -> Response:
        with slow:
            page = Page(session, place, checks)
            if place.state not in ("", page.state.key):  # The user has moved on.
                return Response(status_code=204)
            return HTMLResponse(page.part(name))

    @app.get("/workbench.js")
    def script() -> Response:
        text = (files("runoff.workbench") / "workbench.js").read_bytes()
        return Response(text, media_type="text/javascript")


def _add_actions(app: FastAPI, session: Session) -> None:
    acting = threading.Lock()

    def act(place: Place, action: Callable[[], Status | None]) -> JSONResponse:
        with acting:
            status = action()
            return JSONResponse({"html": Page(session, place).body(status)})

    @app.post("/edit")
    def edit(place: At, edit: Edit) -> JSONResponse:
        return act(place, lambda: messages.edit(session, edit))

    @app.post("/reasons")
    def reasons(place: At, reasons: Annotated[dict[str, str], Body(embed=True)]) -> JSONResponse:
        return act(place, lambda: session.give_reasons(reasons))

    @app.post("/save")
    def save(place: At, state: Annotated[str, Body(embed=True)]) -> JSONResponse:
        return act(place, lambda: messages.save(session, state))

    @app.post("/{name}")
    def command(place: At, name: Literal["undo", "redo", "discard", "take-in"]) -> JSONResponse:
        return act(place, lambda: messages.COMMANDS[name](session))
