"""The OpenAPI schema as a page. The usual viewers load from outside, which the board never does."""

from collections.abc import Iterator
from html import escape
from typing import Any


def reference_page(schema: dict[str, Any]) -> str:
    return "\n".join(_parts(schema))


def _parts(schema: dict[str, Any]) -> Iterator[str]:
    title = escape(schema["info"]["title"])
    yield f"""<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<link rel="stylesheet" href="../../static/board.css"><body class="reference"><main><h1>{title}</h1>
<p>{_prose(schema["info"]["description"])}</p>
<p><a href="openapi.json">openapi.json</a> · <a href="../../">The board</a></p>"""
    for path, methods in schema["paths"].items():
        [(method, route)] = methods.items()
        yield f"<h2><code>{method.upper()} {escape(path)}</code></h2>"
        yield f"<p>{_prose(route['description'])}</p>"
        for content in route.get("requestBody", {}).get("content", {}).values():
            yield f"<p>Takes {_type(content['schema'])}.</p>"
        for kind, content in route["responses"]["200"]["content"].items():
            yield f"<p>Answers {_type(content['schema']) if 'json' in kind else escape(kind)}.</p>"
        yield from _table(
            (p["name"], _type(p["schema"]), p.get("description", "required" * p["required"]))
            for p in route.get("parameters", ())
        )
    yield "<h1>Documents</h1>"
    for name, shape in schema["components"]["schemas"].items():
        yield f'<h2 id="{escape(name)}">{escape(name)}</h2>'
        yield f"<p>{_prose(shape.get('description', ''))}</p>"
        if "enum" in shape:
            yield f"<p>{_type(shape)}</p>"
        yield from _table((key, _type(of), "") for key, of in shape.get("properties", {}).items())


def _table(rows: Iterator[tuple[str, str, str]]) -> Iterator[str]:
    cells = [f"<tr><th><code>{escape(n)}</code><td>{kind}<td>{_prose(t)}" for n, kind, t in rows]
    if cells:
        yield from ["<table>", *cells, "</table>"]


def _type(schema: dict[str, Any]) -> str:
    if "$ref" in schema:
        name = escape(schema["$ref"].rpartition("/")[2])
        return f'<a href="#{name}">{name}</a>'
    if "anyOf" in schema:
        return " or ".join(map(_type, schema["anyOf"]))
    if "enum" in schema:
        return ", ".join(f"<code>{escape(choice)}</code>" for choice in schema["enum"])
    if "prefixItems" in schema:
        return f"[{', '.join(map(_type, schema['prefixItems']))}]"
    if "items" in schema:
        return f"a list of {_type(schema['items'])}"
    default = f" ({schema['default']})" if "default" in schema else ""
    return escape(f"{schema.get('type', 'anything')}{default}")


def _prose(text: str) -> str:
    pieces = escape(text).split("`")
    return "".join(f"<code>{p}</code>" if index % 2 else p for index, p in enumerate(pieces))
