/* Private: running Python inside a host without disturbing it. */
#ifndef BANDMODULE_INTERPRETER_H
#define BANDMODULE_INTERPRETER_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <fenv.h>

typedef struct {
    PyGILState_STATE lock;
    fenv_t floating_point; /* the host's */
} Visit;

/* Start Python if need be, and take its lock. Returns the component's class, or NULL on failure. */
PyObject *bandmodule_enter(Visit *visit);

/* End a visit that began well. A pending Python error becomes BMI_FAILURE and a message. */
int bandmodule_leave(Visit *visit);

#endif
