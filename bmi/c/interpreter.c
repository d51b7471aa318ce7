/* Starting Python once, and carrying its errors back to the host. It is never shut down, because
 * NumPy cannot be loaded twice. */
#include "interpreter.h"

#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

#include "bandmodule_bmi.h"
#include "calls.h"

enum { LONGEST_MESSAGE = 4096 };

static _Thread_local char last_error[LONGEST_MESSAGE];
static char start_error[LONGEST_MESSAGE];
static PyObject *component_class;

const char *bandmodule_last_error(void) { return last_error; }

int bandmodule_fail(const char *message) {
    snprintf(last_error, sizeof last_error, "%s", message);
    fprintf(stderr, "bandmodule: error: %s\n", last_error);
    return BMI_FAILURE;
}

/* Clear the pending Python error, and write it into `message`. */
static void take_error(char *message, size_t size) {
    PyObject *type, *value, *traceback;
    PyErr_Fetch(&type, &value, &traceback);
    PyErr_NormalizeException(&type, &value, &traceback);
    const char *kind = PyExceptionClass_Name(type);
    PyObject *text = strcmp(kind, "InputError") ? PyUnicode_FromFormat("%s: %S", kind, value)
                                                : PyObject_Str(value);
    PyObject *bytes = text ? PyUnicode_AsEncodedString(text, "utf-8", "backslashreplace") : NULL;
    snprintf(message, size, "%s", bytes ? PyBytes_AsString(bytes) : kind);
    PyErr_Clear();
    Py_XDECREF(bytes);
    Py_XDECREF(text);
    Py_XDECREF(traceback);
    Py_XDECREF(value);
    Py_XDECREF(type);
}

static PyStatus start_interpreter(const char *python) {
    /* Extension modules such as NumPy's expect Python's symbols to be global, which they are not if
     * the host loaded this library with dlopen. */
    Dl_info library;
    if (dladdr(Py_GetVersion(), &library)) dlopen(library.dli_fname, RTLD_NOW | RTLD_GLOBAL | RTLD_NOLOAD);

    PyPreConfig early;
    PyPreConfig_InitPythonConfig(&early);
    early.configure_locale = 0;
    early.utf8_mode = 1;
    PyStatus status = Py_PreInitialize(&early);
    if (PyStatus_Exception(status)) return status;

    PyConfig config;
    PyConfig_InitPythonConfig(&config);
    config.install_signal_handlers = 0;
    config.configure_c_stdio = 0;
    config.buffered_stdio = 0; /* nothing flushes at exit */
    /* Python finds a virtual environment from the place of its executable. */
    status = PyConfig_SetBytesString(&config, &config.program_name, python);
    if (!PyStatus_Exception(status)) status = Py_InitializeFromConfig(&config);
    PyConfig_Clear(&config);
    if (!PyStatus_Exception(status)) PyEval_SaveThread();
    return status;
}

/* Most hosts link a NetCDF or HDF5 library of their own. Python's netCDF4 brings other versions under
 * the same names, and crashes if it is bound to a mixture; so have it prefer its own. */
static int import_netcdf_apart(void) {
    if (!dlsym(RTLD_DEFAULT, "nc_open") && !dlsym(RTLD_DEFAULT, "H5open")) return 1;
    static const char source[] =
        "import os, sys, numpy\n"
        "flags = sys.getdlopenflags()\n"
        "sys.setdlopenflags(flags | getattr(os, 'RTLD_DEEPBIND', 0))\n"
        "try: import netCDF4\n"
        "finally: sys.setdlopenflags(flags)\n";
    PyObject *names = PyDict_New();
    PyObject *result = names ? PyRun_String(source, Py_file_input, names, names) : NULL;
    Py_XDECREF(result);
    Py_XDECREF(names);
    return !PyErr_Occurred();
}

static PyObject *import_component(void) {
    /* The first import of signal takes over Ctrl-C, which belongs to the host. */
    struct sigaction interrupt;
    sigaction(SIGINT, NULL, &interrupt);
    PyObject *module = PyImport_ImportModule("signal");
    sigaction(SIGINT, &interrupt, NULL);
    if (!module) return NULL;
    Py_DECREF(module);
    if (!import_netcdf_apart()) return NULL;

    module = PyImport_ImportModule("bandmodule_bmi.embedded");
    PyObject *found = module ? PyObject_GetAttrString(module, "EmbeddedBmi") : NULL;
    Py_XDECREF(module);
    return found;
}

static void start(void) {
    const char *python = getenv("BANDMODULE_PYTHON");
    if (!python || !*python) python = BANDMODULE_DEFAULT_PYTHON;
    char cause[LONGEST_MESSAGE / 2] = "";
    if (!Py_IsInitialized()) {
        if (access(python, X_OK)) {
            snprintf(cause, sizeof cause, "%s", strerror(errno));
        } else {
            PyStatus status = start_interpreter(python);
            if (PyStatus_Exception(status))
                snprintf(cause, sizeof cause, "%s (check PYTHONHOME)", status.err_msg ? status.err_msg : "it exited");
        }
    }
    if (!*cause) {
        PyGILState_STATE lock = PyGILState_Ensure();
        component_class = import_component();
        if (!component_class) take_error(cause, sizeof cause);
        PyGILState_Release(lock);
    }
    if (!component_class)
        snprintf(start_error, sizeof start_error,
                 "cannot start in %s: %s. Set BANDMODULE_PYTHON to the full path of a Python %d.%d that has "
                 "bandmodule installed.",
                 python, cause, PY_MAJOR_VERSION, PY_MINOR_VERSION);
}

PyObject *bandmodule_enter(Visit *visit) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    /* A host may trap floating-point exceptions; NumPy and the component count on NaN being quiet. */
    fegetenv(&visit->floating_point);
    fesetenv(FE_DFL_ENV);
    pthread_once(&once, start);
    if (component_class) {
        visit->lock = PyGILState_Ensure();
    } else {
        fesetenv(&visit->floating_point);
        bandmodule_fail(start_error);
    }
    return component_class;
}

int bandmodule_leave(Visit *visit) {
    int status = BMI_SUCCESS;
    if (PyErr_Occurred()) {
        char message[LONGEST_MESSAGE];
        take_error(message, sizeof message);
        status = bandmodule_fail(message);
    }
    PyGILState_Release(visit->lock);
    fesetenv(&visit->floating_point);
    return status;
}
