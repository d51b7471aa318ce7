/* A host in C, doing what host.py does. Run as `host_c waves.toml`. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "bandmodule_bmi.h"

static const char *incoming = "sea_surface_water_wave~incoming__directional_variance_spectral_density";

static void check(int status) {
    if (status != BMI_SUCCESS) exit(EXIT_FAILURE); /* the cause is already on standard error */
}

/* The configuration leaves the precision at double. */
static double *field(Bmi *waves, const char *name) {
    void *values;
    check(waves->get_value_ptr(waves, name, &values));
    return values;
}

int main(int argc, char **argv) {
    Bmi waves;
    register_bmi_bandmodule(&waves);
    check(waves.initialize(&waves, argc > 1 ? argv[1] : "waves.toml"));

    int grid, shape[3];
    check(waves.get_var_grid(&waves, incoming, &grid));
    check(waves.get_grid_shape(&waves, grid, shape));
    int cells = shape[0], frequencies = shape[1], directions = shape[2];
    double bearings[directions];
    check(waves.get_grid_x(&waves, grid, bearings));

    double(*spectrum)[frequencies][directions] = (void *)field(&waves, incoming);
    double *concentration = field(&waves, "sea_ice__area_fraction");
    double *thickness = field(&waves, "sea_ice__thickness");
    double *height = field(&waves, "sea_surface_water_wave__significant_height");
    double *stress = field(&waves, "sea_ice__x_component_of_wave_radiation_stress");

    for (int cell = 0; cell < cells; cell++) {
        for (int f = 0; f < frequencies; f++)
            for (int d = 0; d < directions; d++)
                spectrum[cell][f][d] = 2 * pow(fmax(sin(bearings[d] * acos(-1) / 180), 0), 2);
        concentration[cell] = 0.8 * cell / cells;
        thickness[cell] = 1.0;
    }

    double time, end;
    check(waves.get_current_time(&waves, &time));
    check(waves.get_end_time(&waves, &end));
    while (time < end) {
        for (int cell = 0; cell < cells; cell++) thickness[cell] += 0.1; /* the host's own physics goes here */
        check(waves.update(&waves));
        check(waves.get_current_time(&waves, &time));
    }

    for (int cell = 0; cell < cells; cell++) printf("%.15e %.15e\n", height[cell], stress[cell]);
    check(waves.finalize(&waves));
    return EXIT_SUCCESS;
}
