/* A coupler that loads the library at run time, and starts it on one thread and steps it on another.
 * Prints the time, and whether Ctrl-C and the locale are still as they were. Usage: loader CONFIG */
#include <dlfcn.h>
#include <locale.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "bandmodule_bmi.h"

static Bmi model;

/* Stand for the host's own NetCDF and HDF5, which the component must not call. */
int nc_open(void) { abort(); }
int H5open(void) { abort(); }

static void *start(void *config_file) { return model.initialize(&model, config_file) ? NULL : &model; }

int main(int argc, char **argv) {
    void *library = dlopen(LIBRARY, RTLD_NOW | RTLD_LOCAL), *started;
    Bmi *(*fill)(Bmi *) = dlsym(library, "register_bmi_bandmodule");
    fill(&model);
    signal(SIGINT, SIG_DFL);

    pthread_t thread;
    pthread_create(&thread, NULL, start, argv[argc - 1]);
    pthread_join(thread, &started);
    double time;
    if (!started || model.update(&model) || model.get_current_time(&model, &time)) return 1;
    printf("%g %d %s\n", time, signal(SIGINT, SIG_DFL) == SIG_DFL, setlocale(LC_ALL, NULL));
    return model.finalize(&model);
}
