"""Compiles the registry's core with Cython. docs/building.md says how, and why.

The source is plain Python. Its annotations are turned into Cython's declarations here, in a copy,
so that there is no second place to keep them in step.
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
MODULES = (
    *("state", "queue", "index", "stages", "extent", "lock", "delivery", "ledger", "changes"),
    *("lookahead", "alarms", "core", "movement", "reports", "queries", "occupancy", "_methods"),
)
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")

_C_TYPES = {"float": "double", "bool": "bint", "int": "Py_ssize_t"}
_FLOATS = "inf", "LIMIT", "STATION_REACH"
# How many freed objects of a class are kept for use again. A batch needs a Saved for each report.
_SPARES = {"Saved": 1 << 15}
_BUILT_IN = "list", "dict", "tuple", "set", "frozenset"
# Functions that a module imports, and that C has its own form of.
_IN_C = {
    "get_ident": 'Py_ssize_t get_ident "(Py_ssize_t)PyThread_get_thread_ident"()',
    "allocate": "object allocate(object)",
    "set_slot": "int set_slot(object, object, object) except -1",
    "prefetch": "void prefetch(object, int)",
    "plain_number": "double plain_number(object)",
}
_FROM_HEADER = 'cdef extern from "hatch_build.h":\n    {}\n'
_METHOD = _FROM_HEADER.format("object new_method(object, object)")
_SETUP = """
import os, sys
from Cython.Build import cythonize
from setuptools import Extension, setup

if __name__ == "__main__":
    flags = [] if sys.platform == "win32" else ["-O3", "-g0", "-w", "-ffp-contract=off"]
    flags += ["-fno-plt", "-fno-stack-protector"] * (sys.platform == "linux")
    modules = [Extension(f[:-3].replace("/", "."), [f], extra_compile_args=flags) for f in {files}]
    directives = dict(language_level=3, annotation_typing=False, auto_pickle=False, binding=False)
    jobs = os.cpu_count() or 1
    setup(
        name="core",
        packages=[],
        ext_modules=cythonize(modules, nthreads=jobs, quiet=True, compiler_directives=directives),
        script_args=["--quiet", "build_ext", "--inplace", f"--parallel={{jobs}}"],
    )
"""


class Declarations:
    """The .pxd of each module: its `@native` classes, and every function that C can call."""

    def __init__(self, sources):
        self.trees = {name: ast.parse(source) for name, source in sources.items()}
        self.classes = {c.name: c for tree in self.trees.values() for c in _native_classes(tree)}
        self.bases = {base.id for c in self.classes.values() for base in c.bases}
        self.exports = {
            name: {n.name for n in tree.body if n in self.classes.values() or _is_plain_function(n)}
            for name, tree in self.trees.items()
        }

    def pxd(self, module):
        tree, lines = self.trees[module], ["cimport cython"]
        for node in tree.body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("trainreg.registry."):
                known = self.exports.get(node.module.rpartition(".")[2], ())
                lines += [
                    f"from {node.module} cimport {n.name}" for n in node.names if n.name in known
                ]
        self._visible = {line.split()[-1] for line in lines} | self.exports[module]
        lines += _constants(tree)
        lines += [f"cdef class {c.name}{_bases(c)}" for c in _native_classes(tree)]
        for cls in _native_classes(tree):
            lines += ["@cython.final"] * (cls.name not in self.bases)
            lines += ["@cython.no_gc"] * (cls.decorator_list[0].id == "untracked")
            lines.append(f"cdef class {cls.name}{_bases(cls)}:")
            for node in cls.body:
                if isinstance(node, ast.AnnAssign):
                    lines.append(f"    cdef public {self._type(node.annotation)} {node.target.id}")
                elif _is_plain_function(node):
                    lines += [f"    {line}" for line in self._function(node)]
        for node in filter(_is_plain_function, tree.body):
            lines += self._function(node)
        return "\n".join(lines) + "\n"

    def source(self, module, text):
        """The module less what its .pxd says. Lines keep their numbers, but after a `field`."""
        lines, tree = text.replace("__cut_links__", "__del__").splitlines(), self.trees[module]
        for cls in _native_classes(tree):
            # In the place of our decorator and the two blank lines before it.
            untracked = cls.decorator_list[0].id == "untracked"
            lines[cls.lineno - 4 : cls.lineno - 1] = [
                "@cython.no_gc" * untracked,
                f"@cython.freelist({_SPARES.get(cls.name, 16)})" * (untracked and not cls.bases),
                "@cython.cclass",
            ]
            for node in cls.body:
                if isinstance(node, ast.AnnAssign):
                    lines[node.lineno - 1] = "    pass"
                elif isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("field["):
                    path, *doc = node.value.args
                    getter = f"{doc[0].value if doc else ''!r}; return self.{path.value}"
                    getter = f"    @property\n    def {node.targets[0].id}(self): {getter}"
                    blanks = [""] * (node.end_lineno - node.lineno)
                    lines[node.lineno - 1 : node.end_lineno] = [getter, *blanks]
        for node in tree.body:
            if isinstance(node, ast.ImportFrom) and node.lineno == node.end_lineno:
                kept = [ast.unparse(name) for name in node.names if name.name not in _IN_C]
                lines[node.lineno - 1] = (
                    f"from {node.module} import {', '.join(kept)}" if kept else "pass"
                )
        last_import = [node for node in tree.body if isinstance(node, ast.ImportFrom)][-1]
        lines[last_import.end_lineno - 1] += "; import cython"
        # C can make an object without calling its class, if there is no `__init__` to run.
        bare = [c.name for c in self.classes.values() if "__init__" not in ast.unparse(c)]
        return re.sub(rf"\b({'|'.join(bare)})\(\)", r"\1.__new__(\1)", "\n".join(lines) + "\n")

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
        if name in _BUILT_IN or (name in self.classes and name in self._visible):
            return name
        return _C_TYPES.get(text, "object")


def _constants(tree):
    """C variables for the constants that a module imports or keeps to itself."""
    lines = []
    for node in tree.body:
        if isinstance(node, ast.ImportFrom):
            names = [n.name for n in node.names]
            lines += [_FROM_HEADER.format(_IN_C[name]) for name in names if name in _IN_C]
            lines += [f"cdef double {name}" for name in names if name in _FLOATS]
            lines += [f"cdef object {n}" for n in names if n.isupper() and n not in _FLOATS]
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            kind = "dict" if isinstance(node.value, ast.Dict | ast.DictComp) else "object"
            names = re.findall(r"\b_[A-Z_]+\b", ast.unparse(node).partition(" = ")[0])
            lines += [f"cdef {kind} {name}" for name in names]
    return lines


def _native_classes(tree):
    classes = (node for node in tree.body if isinstance(node, ast.ClassDef))
    return [
        c
        for c in classes
        if any(ast.unparse(d) in ("native", "untracked") for d in c.decorator_list)
    ]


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


def _methods(text):
    """registry.py once more, as the module from which `compiled_methods` takes them."""
    text = text.replace("@compiled_methods", "")
    text = re.sub(
        r"self._core(?=.(run|ask)\()", "cython.cast(Core, self._core, typecheck=True)", text
    )
    # Each command and query is looked up once, and not at every call.
    used = set(re.findall(r"\.(?:run|ask)\(\s*(\w+\.\w+)", text))
    constants = {path: "_" + path.replace(".", "_").upper() for path in sorted(used)}
    text = re.sub(r"\w+\.\w+", lambda path: constants.get(path[0], path[0]), text)
    text += "".join(f"{name} = {path}\n" for path, name in constants.items())
    # Where a method names its class, it means the one that callers have.
    text = text.replace("= Registry(", '= __import__("trainreg").Registry(')
    return text + "def method(plain, compiled) -> object: return new_method(plain, compiled)\n"


def compile_core(root, work):
    """Build what has changed in the folder `work`, and return the libraries."""
    sources = {name: (root / PACKAGE / f"{name}.py").read_text("utf-8") for name in MODULES[:-1]}
    sources["_methods"] = _methods((root / PACKAGE / "registry.py").read_text("utf-8"))
    declarations, folder = Declarations(sources), work / PACKAGE
    folder.mkdir(parents=True, exist_ok=True)
    files = {
        work / "build.py": _SETUP.format(files=[f"{PACKAGE}/{name}.py" for name in MODULES]),
        folder / "hatch_build.h": (root / "hatch_build.h").read_text("utf-8"),
        folder / "__init__.py": "",
        folder.parent / "__init__.py": "",
    }
    for name, text in sources.items():
        files[folder / f"{name}.pxd"] = declarations.pxd(name) + _METHOD * (name == "_methods")
        files[folder / f"{name}.py"] = declarations.source(name, text)
    for path, text in files.items():
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")
    subprocess.run([sys.executable, "build.py"], cwd=work, check=True, stdout=sys.stderr)
    return [folder / f"{name}{SUFFIX}" for name in MODULES]


class CompileCore(BuildHookInterface):
    def initialize(self, version, build_data):
        root, wish = Path(self.root), os.environ.get("TRAINREG_COMPILE") or "try"
        if wish not in ("try", "require", "never"):
            raise ValueError(f"TRAINREG_COMPILE must be try, require or never, not {wish!r}")
        editable, self._scratch = version == "editable", tempfile.mkdtemp()
        # The modules share C structures, so it is all of them or none.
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
