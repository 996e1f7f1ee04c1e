"""A Sphinx extension, named in _config.yml, that removes Thebe from every page.

Jupyter Book always loads Thebe. The book does not use it, and its snippet throws a script error.
"""

from typing import Any


def _remove_thebe(app: Any, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    for kind in ("script_files", "css_files"):
        context[kind][:] = [
            asset
            for asset in context[kind]
            if "thebe" not in f"{asset.filename} {asset.attributes}".lower()
        ]


def setup(app: Any) -> dict[str, bool]:
    app.connect("html-page-context", _remove_thebe, priority=900)
    return {"parallel_read_safe": True}
