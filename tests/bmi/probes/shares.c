/* A host with no configuration file, whose ranks are dealt the cells of a row in turn. It gives the ice and the
   wind, and the waves come from era5.nc. Each rank writes cell, height, withheld stress and time. */
#include <stdio.h>

#include "bandmodule_bmi.h"

void start_job(int *handle, int *rank, int *size);
int end_job(void);

enum { CELLS = 7 };

int main(void) {
    int handle, rank, size, cells[CELLS], count = 0, failed = 0;
    double x[CELLS], y[CELLS], land[CELLS], area[CELLS], ones[CELLS], wind[CELLS], height[CELLS], withheld[CELLS], time;
    start_job(&handle, &rank, &size);
    for (int cell = CELLS - 1 - rank; cell >= 0; cell -= size, count++) {
        cells[count] = cell, x[count] = cell / 16.0, y[count] = 70, land[count] = cell == CELLS - 1;
        area[count] = 0.1 * cell, ones[count] = 1, wind[count] = 20;
    }
    Bmi model;
    register_bmi_bandmodule(&model);
    failed |= bandmodule_set_partition(&model, handle, cells, count);
    failed |= bandmodule_configure_text(&model, "mode", "propagate");
    failed |= bandmodule_configure_text(&model, "preset", "forecast");
    failed |= bandmodule_configure_flag(&model, "physics.breakup", 1);
    failed |= bandmodule_configure_number(&model, "time.step", 900);
    failed |= bandmodule_configure_number(&model, "time.start", 1.7e9);
    failed |= bandmodule_configure_numbers(&model, "grid.shape", (double[]){1, CELLS}, 2);
    failed |= bandmodule_configure_numbers(&model, "grid.longitude", x, count);
    failed |= bandmodule_configure_numbers(&model, "grid.latitude", y, count);
    failed |= bandmodule_configure_numbers(&model, "grid.land", land, count);
    failed |= bandmodule_configure_numbers(&model, "spectrum.frequencies", (double[]){0.125, 0.5}, 2);
    failed |= bandmodule_configure_numbers(&model, "spectrum.directions", (double[]){0, 45, 90, 135, 180, 225, 270, 315}, 8);
    failed |= bandmodule_configure_text(&model, "spectrum.convention", "coming_from");
    failed |= bandmodule_configure_text(&model, "spectrum.incoming", "forcing");
    failed |= bandmodule_configure_text(&model, "forcing.waves", "era5.nc");
    failed |= bandmodule_configure_text(&model, "forcing.start", "1970-01-01");
    failed |= bandmodule_configure_flag(&model, "physics.wind", 1);
    failed |= bandmodule_configure_text(&model, "propagation.scheme", "explicit");
    failed |= bandmodule_configure_number(&model, "physics.stress_limit", 0.0078125);
    if (failed || model.initialize(&model, NULL)) return 3;

    failed |= model.set_value(&model, "sea_ice__area_fraction", area);
    failed |= model.set_value(&model, "sea_ice__thickness", ones);
    failed |= model.set_value(&model, "sea_surface_wind__east_component_of_velocity", wind);
    failed |= model.update(&model);
    failed |= model.get_value(&model, "sea_surface_water_wave__significant_height", height);
    failed |= model.get_value(&model, "sea_ice__x_component_of_withheld_wave_radiation_stress", withheld);
    failed |= model.get_current_time(&model, &time);

    char name[32];
    snprintf(name, sizeof name, "rank%d.txt", rank);
    FILE *file = fopen(name, "w");
    for (int place = 0; place < count; place++)
        fprintf(file, "%d %.17g %.17g %.17g\n", cells[place], height[place], withheld[place], time);
    failed |= fclose(file) | model.finalize(&model);
    return failed | end_job();
}
