/* What the compiled core needs from C. See hatch_build.py and docs/building.md. */
#include <stddef.h>
#include <structmember.h>

#ifdef __GNUC__
/* Every way out by an error calls this, so the compiler sets those ways apart. */
static void __Pyx_AddTraceback(const char *, int, int, const char *) __attribute__((cold));
#endif

/* Starts fetching the first `lines` cache lines of an object. */
static inline void prefetch(PyObject *object, int lines) {
#ifdef __GNUC__
    for (int line = 0; line < lines; line++) __builtin_prefetch((char *)object + 64 * line, 1);
#endif
}

/* These four are as in native.py. */
#define allocate(kind) (((PyTypeObject *)(kind))->tp_alloc((PyTypeObject *)(kind), 0))
#define get_slot(slot, of) \
    Py_NewRef(*(PyObject **)((char *)(of) + ((PyMemberDescrObject *)(slot))->d_member->offset))
#define set_slot(slot, made, value) (Py_TYPE(slot)->tp_descr_set(slot, made, value))
static inline double plain_number(PyObject *value) {
    if (PyFloat_CheckExact(value)) return PyFloat_AS_DOUBLE(value) + 0.0;
    int overflow = 1;
    long long whole = PyLong_CheckExact(value) ? PyLong_AsLongLongAndOverflow(value, &overflow) : 0;
    return overflow ? Py_HUGE_VAL : (double)whole;
}

/* A method that runs as `compiled`, and shows itself as the Python function `plain` to whoever
   inspects, wraps or mocks it. */
typedef struct {
    PyObject_HEAD
    vectorcallfunc call, call_compiled;
    PyObject *plain, *compiled, *weak_references;
} Method;

static PyObject *method_call(PyObject *self, PyObject *const *given, size_t n, PyObject *names) {
    return ((Method *)self)->call_compiled(((Method *)self)->compiled, given, n, names);
}

static PyObject *method_bind(PyObject *self, PyObject *instance, PyObject *owner) {
    return instance == NULL || instance == Py_None ? Py_NewRef(self) : PyMethod_New(self, instance);
}

/* Like a function, it is pickled and copied by name. */
static PyObject *method_reduce(PyObject *self, PyObject *protocol) {
    return PyObject_GetAttrString(self, "__qualname__");
}

static PyObject *method_get(PyObject *self, PyObject *name) {
    if (PyUnicode_CompareWithASCIIString(name, "__reduce_ex__") == 0)
        return PyObject_GenericGetAttr(self, name);
    return PyObject_GetAttr(((Method *)self)->plain, name);
}

static int method_set(PyObject *self, PyObject *name, PyObject *value) {
    return PyObject_SetAttr(((Method *)self)->plain, name, value);
}

static PyObject *method_repr(PyObject *self) { return PyObject_Repr(((Method *)self)->plain); }

static PyMethodDef method_methods[] = {{"__reduce_ex__", method_reduce, METH_O}, {NULL}};

static PyTypeObject MethodType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "compiled_method",
    .tp_basicsize = sizeof(Method),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_VECTORCALL | Py_TPFLAGS_METHOD_DESCRIPTOR,
    .tp_vectorcall_offset = offsetof(Method, call),
    .tp_weaklistoffset = offsetof(Method, weak_references),
    .tp_call = PyVectorcall_Call,
    .tp_descr_get = method_bind,
    .tp_getattro = method_get,
    .tp_setattro = method_set,
    .tp_repr = method_repr,
    .tp_methods = method_methods,
};

/* Methods are made once, at import, and never freed. */
static inline PyObject *new_method(PyObject *plain, PyObject *compiled) {
    if (PyVectorcall_Function(compiled) == NULL) return Py_NewRef(plain);
    Method *method = PyType_Ready(&MethodType) < 0 ? NULL : PyObject_New(Method, &MethodType);
    if (method == NULL) return NULL;
    method->call = method_call;
    method->call_compiled = PyVectorcall_Function(compiled);
    method->plain = Py_NewRef(plain);
    method->compiled = Py_NewRef(compiled);
    method->weak_references = NULL;
    Py_INCREF(method);
    return (PyObject *)method;
}
