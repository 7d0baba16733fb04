"""Makes the site's pages that are not in docs/: the READMEs, the API reference and the menu.

The reference has every name that an `__all__` exports, under the shortest path that does.
"""

import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parent
HOME = {"README.md": "index.md", "README.zh.md": "zh.md"}
_TITLE = "{members: false, heading_level: 1, show_root_full_path: true}"


class Examples(griffe.Extension):
    """Fences a docstring's doctests, which Markdown would take for quotations."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            example = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)
            obj.docstring.value = example.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)


def on_files(files, config):
    pages = {name: _home_page(readme) for readme, name in HOME.items()}
    reference = dict(_reference())
    # The manual is in the order of the README's table. A page that is not there comes last.
    listed = re.findall(r"\]\(([\w-]+\.md)\)", pages["index.md"].partition("## Documentation")[2])
    manual = sorted(file.src_uri for file in files.documentation_pages())
    config.nav = [
        {"Home": "index.md"},
        *dict.fromkeys(name for name in (*listed, *manual) if name in manual),
        {"API reference": [*reference]},
        {"中文": "zh.md"},
    ]
    for name, text in (pages | reference).items():
        files.append(File.generated(config, name, content=text))
    return files


def _home_page(readme):
    text = (ROOT / readme).read_text("utf-8").replace("](docs/", "](")
    for source, name in HOME.items():
        text = text.replace(f"]({source}", f"]({name}")
    return text


def _modules(module):
    yield module
    for member in module.members.values():
        if not member.is_alias and member.is_module:
            yield from _modules(member)


def _reference():
    package = griffe.load("trainreg", search_paths=[ROOT], allow_inspection=False)
    modules = sorted((m for m in _modules(package) if m.exports), key=lambda m: m.path)
    homes = {}
    for module in sorted(modules, key=lambda m: m.path.count(".")):
        for name in module.exports:
            homes.setdefault(module[str(name)].canonical_path, f"{module.path}.{name}")
    for module in modules:
        own, others = [], []
        for name in map(str, module.exports):
            member = module[name]
            home = member.canonical_path if member.is_module else homes[member.canonical_path]
            if home == f"{module.path}.{name}" and not member.is_module:
                own.append(f"::: {home}")
            else:
                others.append(f"[`{name}`][{home}]")
        title = f"::: {module.path}\n    options: {_TITLE}"
        also = f"Also exported here: {', '.join(others)}." if others else ""
        yield (
            f"api/{module.path}.md",
            "\n\n".join([f"---\ntitle: {module.path}\n---", title, also, *own]),
        )
