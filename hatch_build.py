"""Compiles the registry's core with Cython. docs/building.md says how, and why.

The source is plain Python. Here its modules are joined into one, so that C can call and inline
across them, and their annotations become Cython's declarations. So there is no second place to
keep in step.
"""

import ast
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "trainreg/registry"
# Each imports only from those before it. Of the last, only `Registry`'s methods are used.
MODULES = (
    *("state", "queue", "index", "stages", "extent", "lock", "delivery", "ledger", "changes"),
    *("lookahead", "alarms", "core", "movement", "reports", "queries", "occupancy", "registry"),
)
LIBRARY = "_library"
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")

_C_TYPES = {"float": "double", "bool": "bint", "int": "Py_ssize_t"}
_FLOATS = "inf", "LIMIT", "STATION_REACH"
_BUILT_IN = "list", "dict", "tuple", "set", "frozenset"
# How many freed objects of a class are kept for use again. A batch needs these for each change.
_SPARES = {"Saved": 1 << 15, "Node": 1 << 10}
# Functions that C has its own form of.
_IN_C = {
    "get_ident": 'Py_ssize_t get_ident "(Py_ssize_t)PyThread_get_thread_ident"()',
    "allocate": "object allocate(object)",
    "get_slot": "object get_slot(object, object)",
    "set_slot": "int set_slot(object, object, object) except -1",
    "prefetch": "void prefetch(object, int)",
    "plain_number": "double plain_number(object)",
    "new_method": "object new_method(object, object)",
}
_SETUP = """
import re, sys
from pathlib import Path
from Cython.Build import cythonize
from setuptools import Extension, setup

flags = [] if sys.platform == "win32" else ["-O3", "-g0", "-w", "-ffp-contract=off"]
flags += ["-fno-plt", "-fno-stack-protector"] * (sys.platform == "linux")
directives = dict(language_level=3, annotation_typing=False, auto_pickle=False, binding=False)
module = Extension({name!r}, [{name!r}.replace(".", "/") + ".py"], extra_compile_args=flags)
[module] = cythonize([module], quiet=True, compiler_directives=directives)
# A class is pickled under the name of its module, which must be the one in the source.
code, homes = Path(module.sources[0]), {homes!r}
text = code.read_text("utf-8")
named = re.sub(r'"{name}\\."?"?(\\w+)"', lambda m: homes.get(m[1], m[0]), text)
if named != text:
    code.write_text(named, "utf-8")
arguments = ["--quiet", "build_ext", "--inplace"]
setup(name="core", packages=[], ext_modules=[module], script_args=arguments)
"""


def join(sources):
    """One module that runs each in turn, and then offers its names under its own name."""
    trees = {name: ast.parse(text) for name, text in sources.items()}
    owner = {name: module for module, tree in trees.items() for name in _defined(tree)}
    body = ast.parse("import cython\nfrom trainreg.registry.native import publish").body
    names, homes = {}, {}
    for module, tree in trees.items():
        path = f"trainreg.registry.{module}"
        # Of two alike the later keeps its name, since a command's is stored with its key.
        own = {n: n if owner[n] == module else f"{n}_{module}" for n in _defined(tree)}
        names[path], seen, kept = own, dict(own), []
        for node in tree.body:
            if isinstance(node, ast.ImportFrom) and node.module in names:
                seen |= {alias.name: names[node.module][alias.name] for alias in node.names}
            elif not isinstance(node, ast.ImportFrom) or node.module != "__future__":
                kept.append(node)
        homes |= {cls.name: f'"{path}.{cls.name}"' for cls in _native_classes(tree)}
        body += [_Renamer(seen, path).visit(node) for node in kept]
        if module != MODULES[-1]:
            offered = ", ".join(f"{name!r}: {joined}" for name, joined in own.items())
            body += ast.parse(f"publish({path!r}, {{{offered}}})").body
    return ast.Module(body, []), homes


class _Renamer(ast.NodeTransformer):
    def __init__(self, names, module):
        self.names, self.module = names, module

    def visit(self, node):
        if isinstance(node, ast.FunctionDef) and node.col_offset == 0:
            node.name = self.names[node.name]
        elif isinstance(node, ast.arg):
            node.arg = self.names.get(node.arg, node.arg)
        elif isinstance(node, ast.Name) and node.id == "__name__":
            return ast.Constant(self.module)
        elif isinstance(node, ast.Name):
            node.id = self.names.get(node.id, node.id)
        return self.generic_visit(node)


def _defined(tree):
    found = []
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            found += [name.id for name in ast.walk(target) if isinstance(name, ast.Name)]
    return found


def _methods(text):
    """registry.py, as the twin from which `compiled_methods` takes them."""
    text = text.replace("@compiled_methods", "")
    core = "cython.cast(Core, self._core, typecheck=True)"
    text = re.sub(r"self\._core(?=\.(run|ask)\()", core, text)
    # Each command and query is looked up once, and not at every call.
    used = set(re.findall(r"\.(?:run|ask)\(\s*(\w+\.\w+)", text))
    constants = {path: "_" + path.replace(".", "_").upper() for path in sorted(used)}
    text = re.sub(r"\w+\.\w+", lambda path: constants.get(path[0], path[0]), text)
    text += "".join(f"{name} = {path}\n" for path, name in constants.items())
    # Where a method names its class, it means the one that callers have.
    text = text.replace("= Registry(", '= __import__("trainreg").Registry(')
    return text + "def method(plain, fast) -> object: return new_method(plain, fast)\n"


class Declarations:
    """The .pxd of a module: its `@native` classes, constants, and functions that C can call."""

    def __init__(self, tree):
        self.tree, self.classes = tree, {cls.name: cls for cls in _native_classes(tree)}

    def pxd(self):
        lines = ["cimport cython", 'cdef extern from "hatch_build.h":']
        lines += [f"    {declared}" for declared in _IN_C.values()]
        lines += _constants(self.tree)
        bases = {base.id for cls in self.classes.values() for base in cls.bases}
        lines += [f"cdef class {cls.name}{_bases(cls)}" for cls in self.classes.values()]
        for cls in self.classes.values():
            lines += ["@cython.final"] * (cls.name not in bases)
            lines += ["@cython.no_gc"] * (cls.decorator_list[0].id == "untracked")
            lines.append(f"cdef class {cls.name}{_bases(cls)}:")
            for node in cls.body:
                if isinstance(node, ast.AnnAssign):
                    lines.append(f"    cdef public {self._type(node.annotation)} {node.target.id}")
                elif _is_plain_function(node):
                    lines += [f"    {line}" for line in self._function(node)]
        for node in filter(_is_plain_function, self.tree.body):
            lines += self._function(node)
        return "\n".join(lines) + "\n"

    def source(self):
        """The module less what its .pxd says. This changes the tree."""
        for cls in self.classes.values():
            untracked, spares = cls.decorator_list[0].id == "untracked", _SPARES.get(cls.name, 16)
            marks = ["no_gc"] * untracked + [f"freelist({spares})"] * (untracked and not cls.bases)
            cls.decorator_list = [ast.Name(f"cython.{mark}") for mark in [*marks, "cclass"]]
            cls.body = [_member(node) for node in cls.body]
        for node in self.tree.body:
            if isinstance(node, ast.ImportFrom):
                node.names = [alias for alias in node.names if alias.name not in _IN_C]
        self.tree.body = [node for node in self.tree.body if getattr(node, "names", True)]
        text = ast.unparse(ast.fix_missing_locations(self.tree)).replace("__cut_links__", "__del__")
        # C can make an object without calling its class, if there is no `__init__` to run.
        bare = [name for name, cls in self.classes.items() if "__init__" not in ast.unparse(cls)]
        text = re.sub(rf"\b({'|'.join(bare)})\(\)", r"\1.__new__(\1)", text)
        return f"from __future__ import annotations\n{text}\n"

    def _function(self, node):
        declared = [n for n in ast.walk(node) if isinstance(n, ast.AnnAssign)]
        types = {ast.unparse(n.target): self._type(n.annotation) for n in declared}
        for made in (n for n in ast.walk(node) if isinstance(n, ast.Assign)):
            if ast.unparse(made.value).removesuffix("()") in self.classes:
                types[ast.unparse(made.targets[0])] = made.value.func.id
        names = ", ".join(f"{name}={kind}" for name, kind in types.items())
        needed = len(node.args.args) - len(node.args.defaults)
        arguments = ", ".join(
            f"{self._type(a.annotation)} {a.arg}{'=*' * (n >= needed)}" if a.annotation else a.arg
            for n, a in enumerate(node.args.args)
        )
        heading = f"cpdef {self._type(node.returns)} {node.name}({arguments})"
        if _returns_nothing(node):  # To C, `void` or an object would cost more than a number.
            heading = f"cpdef int {node.name}({arguments}) except -1"
        return [f"@cython.locals({names})", heading] if names else [heading]

    def _type(self, annotation):
        text = ast.unparse(annotation)
        name = text.removesuffix(" | None").partition("[")[0]
        return name if name in _BUILT_IN or name in self.classes else _C_TYPES.get(text, "object")


def _member(node):
    """An attribute is declared in the .pxd, and a `field` is a property."""
    if isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("field["):
        path, *doc = (argument.value for argument in node.value.args)
        getter = f"def {node.targets[0].id}(self): {''.join(doc)!r}; return self.{path}"
        return ast.parse(f"@property\n{getter}").body[0]
    return ast.Pass() if isinstance(node, ast.AnnAssign) else node


def _constants(tree):
    kinds = {}
    for node in tree.body:
        names = [a.name for a in node.names] if isinstance(node, ast.ImportFrom) else []
        if isinstance(node, ast.Assign | ast.AnnAssign):
            names = _defined(ast.Module([node], []))
        is_dict = isinstance(getattr(node, "value", None), ast.Dict | ast.DictComp)
        kinds |= {name: "dict" if is_dict else "object" for name in names if name.isupper()}
    return [f"cdef {kind} {n}" for n, kind in (kinds | dict.fromkeys(_FLOATS, "double")).items()]


def _native_classes(tree):
    classes = (node for node in tree.body if isinstance(node, ast.ClassDef))
    return [c for c in classes if {*map(ast.unparse, c.decorator_list)} & {"native", "untracked"}]


def _bases(cls):
    return "".join(f"({base.id})" for base in cls.bases)


def _is_plain_function(node):
    """C has no closures, generators or starred parameters."""
    if not isinstance(node, ast.FunctionDef) or node.decorator_list or node.name.startswith("__"):
        return False
    nested = ast.FunctionDef, ast.Lambda, ast.GeneratorExp, ast.Yield, ast.YieldFrom
    if any(isinstance(inner, nested) for inner in ast.walk(node) if inner is not node):
        return False
    return not (node.args.vararg or node.args.kwarg or node.args.kwonlyargs)


def _returns_nothing(node):
    returns = any(isinstance(inner, ast.Return) for inner in ast.walk(node))
    return ast.unparse(node.returns) == "None" and not returns


def compile_core(root, work):
    """Build the library in the folder `work`, unless nothing has changed, and return it."""
    sources = {name: (root / PACKAGE / f"{name}.py").read_text("utf-8") for name in MODULES}
    tree, homes = join(sources | {"registry": _methods(sources["registry"])})
    declarations, folder = Declarations(tree), work / PACKAGE
    folder.mkdir(parents=True, exist_ok=True)
    files = {
        work / "build.py": _SETUP.format(name=f"trainreg.registry.{LIBRARY}", homes=homes),
        folder / "hatch_build.h": (root / "hatch_build.h").read_text("utf-8"),
        folder / "__init__.py": "",
        folder.parent / "__init__.py": "",
        folder / f"{LIBRARY}.pxd": declarations.pxd(),
        folder / f"{LIBRARY}.py": declarations.source(),
    }
    for path, text in files.items():
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")
    subprocess.run([sys.executable, "build.py"], cwd=work, check=True, stdout=sys.stderr)
    return [folder / f"{LIBRARY}{SUFFIX}"]


class CompileCore(BuildHookInterface):
    def initialize(self, version, build_data):
        root, wish = Path(self.root), os.environ.get("TRAINREG_COMPILE") or "try"
        if wish not in ("try", "require", "never"):
            raise ValueError(f"TRAINREG_COMPILE must be try, require or never, not {wish!r}")
        editable, self._scratch = version == "editable", tempfile.mkdtemp()
        for stale in (root / PACKAGE).glob(f"*{SUFFIX}") if editable else ():
            stale.unlink()
        libraries = []
        if wish != "never":
            try:
                libraries = compile_core(
                    root, root / "build/core" if editable else Path(self._scratch)
                )
            except (OSError, subprocess.CalledProcessError):
                if wish == "require":
                    raise
        if not libraries:
            _warn(
                "trainreg: the core is NOT compiled, so it will run several times slower. "
                "Compiling needs a C compiler and Python's headers."
            )
        for library in libraries:
            if editable:
                shutil.copy(library, root / PACKAGE)
            else:
                build_data["force_include"][str(library)] = f"{PACKAGE}/{library.name}"
                build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version, build_data, artifact_path):
        shutil.rmtree(self._scratch, ignore_errors=True)


def _warn(message):
    """pip shows a build's output only with -v, so a terminal is told directly."""
    print(message, file=sys.stderr)
    if not sys.stderr.isatty():
        try:
            Path("/dev/tty").write_text(f"\n{message}\n")
        except OSError:
            return
