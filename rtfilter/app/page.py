"""The page and its files. Those of the player and the blind test are `compare`'s own."""

from importlib import resources

from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from rtfilter.app.answers import Query, route
from rtfilter.app.errors import UnknownFile
from rtfilter.report.palette import css_variables

# By hand, because Windows takes its types from a registry in which .js is often text/plain.
_TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
_PACKAGES = {"app": "rtfilter.app", "report": "rtfilter.report"}
_SHARED_MODULES = ("player", "timeline", "abx", "results", "keys", "repeats")


def routes() -> list[Route]:
    return [
        route("GET", "/", _index),
        route("GET", "/palette.css", lambda _: Response(css_variables(), media_type="text/css")),
        route("GET", "/{package}/web/{name}", _file),
    ]


def _index(query: Query) -> Response:
    from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

    loader = ChoiceLoader([PackageLoader(package, "web") for package in _PACKAGES.values()])
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    versions = [{"label": "Original"}, {"label": "Cleaned"}]
    template = environment.get_template("app.html")
    # Named all at once, so that the browser need not find them one import at a time.
    modules = [f"report/web/{name}.js" for name in _SHARED_MODULES] + [
        f"app/web/{file.name}"
        for file in (resources.files(_PACKAGES["app"]) / "web").iterdir()
        if file.name.endswith(".js") and "worklet" not in file.name
    ]
    values = {"versions": versions, "can_match": True, "duration": 0, "modules": modules}
    return HTMLResponse(template.render(values))


def _file(query: Query) -> Response:
    package, name = _PACKAGES.get(query.text("package")), query.text("name")
    kind = _TYPES.get(name.rpartition(".")[2])
    for file in (resources.files(package) / "web").iterdir() if package and kind else ():
        if file.name == name:
            return Response(file.read_bytes(), media_type=kind)
    raise UnknownFile("The page has no such file.")
