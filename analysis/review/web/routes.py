"""The addresses of the desk. None of them takes the name of a file in the study."""

import io
import re
import secrets
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flask import Flask, Response, abort, render_template, request, send_file
from werkzeug.exceptions import HTTPException

from ....data_schema.errors import OfftaskError
from .desk import Desk
from .guards import guard

if TYPE_CHECKING:
    from ..sheets import Preview

LARGEST_UPLOAD = 50 * 2**20
# Windows takes these types from its registry, where they are often wrong.
_TYPES = {".js": "text/javascript", ".css": "text/css"}


def make_app(desk: Desk, token: str, port: int) -> Flask:
    """Return the web application of one desk."""
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_UPLOAD
    guard(app, token, port)
    _add_sheet_routes(app, desk)

    @app.get("/")
    def page() -> str:
        study = desk.study.resolve().name
        return render_template("desk.html", token=token, rater=desk.trail.rater, study=study)

    @app.get("/api/queue")
    def queue() -> dict[str, Any]:
        return desk.queue()

    @app.get("/api/items/<name>")
    def probe(name: str) -> dict[str, Any]:
        return desk.probe(name, request.args.get("page", 0, type=int))

    @app.post("/api/decisions")
    def decide() -> dict[str, str]:
        return {"saved": desk.decide(_field("item"), _field("action"), _field("value"))}

    @app.post("/api/undo")
    def undo() -> dict[str, str | None]:
        return desk.undo()

    @app.get("/api/agreement")
    def agreement() -> dict[str, Any]:
        return desk.agreement()

    @app.after_request
    def set_type(response: Response) -> Response:
        if request.endpoint == "static" and response.status_code == 200:
            response.mimetype = _TYPES.get(Path(request.path).suffix, "text/plain")
        return response

    @app.errorhandler(OfftaskError)
    @app.errorhandler(OSError)
    def refuse(error: Exception) -> Response:
        return Response(str(error), 400, mimetype="text/plain")

    @app.errorhandler(HTTPException)
    def explain(error: HTTPException) -> Response:
        return Response(error.description, error.code, mimetype="text/plain")

    return app


def _add_sheet_routes(app: Flask, desk: Desk) -> None:
    # Only the latest preview can be applied, and only by the page that showed it.
    previews: dict[str, Preview] = {}
    study, rater = desk.study, desk.trail.rater

    @app.get("/api/sheet/<any(xlsx, csv):kind>")
    def download(kind: str) -> Response:
        from ..sheets import export_sheet

        return send_file(io.BytesIO(export_sheet(study, rater, kind, desk.items)), "application/octet-stream")

    @app.post("/api/sheet/preview")
    def upload() -> dict[str, Any]:
        from ..sheets import preview_sheet

        sheet = request.files["sheet"]
        ending = re.search(r"\.[A-Za-z]{1,5}\Z", sheet.filename or "")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"sheet{ending[0] if ending else ''}"
            sheet.save(path)
            try:
                preview = preview_sheet(study, rater, path, desk.items)
            except OfftaskError as error:
                raise OfftaskError(error.cause, error.remedy, sheet.filename, error.place) from None
        previews.clear()
        previews[name := secrets.token_hex(8)] = preview
        return {
            "preview": name,
            "changes": [[each.row, each.probe, each.before, each.after] for each in preview.changes],
            "problems": [asdict(each) for each in preview.problems],
            "warnings": [asdict(each) for each in preview.warnings],
        }

    @app.post("/api/sheet/apply")
    def apply() -> dict[str, int]:
        from ..sheets import apply_sheet

        if (preview := previews.pop(_field("preview"), None)) is None:
            raise OfftaskError("This preview is out of date.", "Read the sheet back again.")
        return {"count": apply_sheet(study, rater, preview)}


def _field(name: str) -> str:
    body = request.get_json()
    if not isinstance(body, dict) or not isinstance(value := body.get(name, ""), str):
        abort(400, f"The request needs '{name}' as text.")
    return value
