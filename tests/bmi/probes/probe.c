/* Calls every function of the C interface, printing "label: answer", or "label! message" on failure.
 * Usage: probe_c CONFIG [sizes] */
#include <stdio.h>
#include <stdlib.h>

#include "bandmodule_bmi.h"

#define THICKNESS "sea_ice__thickness"
#define INCOMING "sea_surface_water_wave~incoming__directional_variance_spectral_density"
#define CALL(method, ...) report(#method, m.method(&m, ##__VA_ARGS__))
#define SHOW(call, format, value) (call ? 0 : printf(format "\n", value))
#define LIST(call, values, count)                                                 \
    if (!call) {                                                                  \
        for (int at = 0; at < count; at++) printf("%.17g ", (double)values[at]); \
        puts("");                                                                 \
    }

static int report(const char *label, int status) {
    if (status == BMI_SUCCESS) printf("%s: ", label);
    else printf("%s! %s\n", label, bandmodule_last_error());
    return status;
}

int main(int argc, char **argv) {
    Bmi m;
    char text[BMI_MAX_VAR_NAME], *names[32];
    int n, ints[64], indices[] = {14, 2};
    int64_t bytes;
    double x, reals[64], *own;
    for (int i = 0; i < 32; i++) names[i] = malloc(BMI_MAX_VAR_NAME);

    register_bmi_bandmodule(&m);
    SHOW(report("too_early", m.update(&m)), "%s", "");
    if (CALL(initialize, argv[1])) return 3;
    puts("");
    SHOW(CALL(get_var_nbytes, INCOMING, &n), "%d", n);
    SHOW(report("nbytes64", bandmodule_get_var_nbytes64(&m, INCOMING, &bytes)), "%lld", (long long)bytes);
    m.get_value_ptr(&m, INCOMING, (void **)&own);
    own[bytes / 8 - 1] = 7;
    ints[0] = bytes / 8 - 1;
    SHOW(report("last", m.get_value_at_indices(&m, INCOMING, &x, ints, 1)), "%g", x);
    if (argc > 2) return m.finalize(&m);

    SHOW(CALL(get_component_name, text), "%s", text);
    SHOW(CALL(get_input_item_count, &n), "%d", n);
    SHOW(CALL(get_input_var_names, names), "%s", names[n - 1]);
    SHOW(CALL(get_output_item_count, &n), "%d", n);
    SHOW(CALL(get_output_var_names, names), "%s", names[n - 1]);
    SHOW(CALL(get_var_grid, INCOMING, &n), "%d", n);
    SHOW(CALL(get_var_type, INCOMING, text), "%s", text);
    SHOW(CALL(get_var_units, INCOMING, text), "%s", text);
    SHOW(CALL(get_var_itemsize, INCOMING, &n), "%d", n);
    SHOW(CALL(get_var_location, INCOMING, text), "%s", text);

    for (int i = 0; i < 15; i++) reals[i] = 0.25 * i;
    m.set_value(&m, THICKNESS, reals);
    m.set_value_at_indices(&m, THICKNESS, indices, 2, (double[]){5, 6});
    m.get_value_ptr(&m, THICKNESS, (void **)&own);
    own[0] = 9;
    LIST(CALL(get_value, THICKNESS, reals), reals, 15)
    LIST(CALL(get_value_at_indices, THICKNESS, reals, indices, 2), reals, 2)
    m.set_value_at_indices(&m, "sea_ice__area_fraction", indices, 1, (double[]){-9999});
    m.update(&m);
    LIST(report("flags", m.get_value(&m, "model_grid_cell__status_flags", ints)), ints, 15)
    bandmodule_save_restart(&m, "restart.nc");
    m.update_until(&m, 2250);
    SHOW(CALL(get_current_time, &x), "%g", x);
    SHOW(CALL(get_start_time, &x), "%g", x);
    SHOW(CALL(get_end_time, &x), "%g", x);
    SHOW(CALL(get_time_step, &x), "%g", x);
    SHOW(CALL(get_time_units, text), "%s", text);
    own[0] = 0;
    bandmodule_load_restart(&m, "restart.nc");
    m.get_current_time(&m, &x);
    printf("restored: %g %g\n", x, own[0]);

    SHOW(CALL(get_grid_rank, 1, &n), "%d", n);
    SHOW(CALL(get_grid_size, 1, &n), "%d", n);
    SHOW(CALL(get_grid_type, 0, text), "%s", text);
    LIST(CALL(get_grid_shape, 1, ints), ints, 3)
    LIST(CALL(get_grid_spacing, 0, reals), reals, 2)
    LIST(CALL(get_grid_origin, 0, reals), reals, 2)
    LIST(CALL(get_grid_x, 0, reals), reals, 5)
    LIST(CALL(get_grid_y, 0, reals), reals, 3)
    LIST(CALL(get_grid_z, 1, reals), reals, 15)
    SHOW(CALL(get_grid_node_count, 0, &n), "%d", n);
    SHOW(CALL(get_grid_edge_count, 0, &n), "%d", n);
    SHOW(CALL(get_grid_face_count, 0, &n), "%d", n);
    LIST(CALL(get_grid_edge_nodes, 0, ints), ints, 44)
    LIST(CALL(get_grid_face_edges, 0, ints), ints, 32)
    LIST(CALL(get_grid_face_nodes, 0, ints), ints, 32)
    LIST(CALL(get_grid_nodes_per_face, 0, ints), ints, 8)

    SHOW(report("unknown", m.get_var_grid(&m, "sea_ice_thickness", &n)), "%d", n);
    SHOW(report("past", m.update_until(&m, 0)), "%s", "");
    SHOW(report("outside", m.get_value_at_indices(&m, THICKNESS, reals, (int[]){15}, 1)), "%s", "");
    SHOW(report("null", m.get_value(&m, THICKNESS, NULL)), "%s", "");
    SHOW(CALL(finalize), "%s", "");
    SHOW(report("too_late", m.update(&m)), "%s", "");
    return 0;
}
