! Does through the Fortran module what probe.c does. Usage: probe_fortran CONFIG [sizes]
program probe
  use, intrinsic :: iso_fortran_env, only: int64
  use bandmodule_bmi
  implicit none

  character(*), parameter :: thickness = "sea_ice__thickness", &
                             incoming = "sea_surface_water_wave~incoming__directional_variance_spectral_density"
  type(band_bmi) :: m, single
  character(BMI_MAX_VAR_NAME) :: text
  character(BMI_MAX_VAR_NAME), pointer :: name, names(:)
  integer :: i, n, s, ints(64)
  integer(int64) :: bytes
  integer, pointer :: flags(:)
  real :: floats(15)
  real, pointer :: own_floats(:)
  double precision :: x, reals(64)
  double precision, pointer :: own(:)

  if (ok("too_early", m%update())) print *
  call get_command_argument(1, text)
  if (.not. ok("initialize", m%initialize(text))) stop 3
  print *
  if (ok("get_var_nbytes", m%get_var_nbytes(incoming, n))) print *, n
  if (ok("nbytes64", m%get_var_nbytes(incoming, bytes))) print *, bytes
  s = m%get_value_ptr(incoming, own)
  own(size(own)) = 7
  if (ok("last", m%get_value_at_indices(incoming, reals(:1), [int(bytes / 8)]))) print *, reals(1)
  if (command_argument_count() > 1) stop

  if (ok("get_component_name", m%get_component_name(name))) print *, trim(name)
  if (ok("get_input_item_count", m%get_input_item_count(n))) print *, n
  if (ok("get_input_var_names", m%get_input_var_names(names))) print *, trim(names(size(names)))
  if (ok("get_output_item_count", m%get_output_item_count(n))) print *, n
  if (ok("get_output_var_names", m%get_output_var_names(names))) print *, trim(names(size(names)))
  if (ok("get_var_grid", m%get_var_grid(incoming, n))) print *, n
  if (ok("get_var_type", m%get_var_type(incoming, text))) print *, trim(text)
  if (ok("get_var_units", m%get_var_units(incoming, text))) print *, trim(text)
  if (ok("get_var_itemsize", m%get_var_itemsize(incoming, n))) print *, n
  if (ok("get_var_location", m%get_var_location(incoming, text))) print *, trim(text)

  s = m%set_value(thickness, [(0.25d0 * i, i=0, 14)])
  s = m%set_value_at_indices(thickness, [15, 3], [5d0, 6d0])
  s = m%get_value_ptr(thickness, own)
  own(1) = 9
  if (ok("get_value", m%get_value(thickness, reals(1:30:2)))) print *, reals(1:30:2)
  if (ok("get_value_at_indices", m%get_value_at_indices(thickness, reals(:2), [15, 3]))) print *, reals(:2)
  s = m%set_value_at_indices("sea_ice__area_fraction", [15], [-9999d0])
  s = m%update()
  if (ok("flags", m%get_value_ptr("model_grid_cell__status_flags", flags))) print *, flags
  s = m%save_restart("restart.nc")
  s = m%update_until(2250d0)
  if (ok("get_current_time", m%get_current_time(x))) print *, x
  if (ok("get_start_time", m%get_start_time(x))) print *, x
  if (ok("get_end_time", m%get_end_time(x))) print *, x
  if (ok("get_time_step", m%get_time_step(x))) print *, x
  if (ok("get_time_units", m%get_time_units(text))) print *, trim(text)
  own(1) = 0
  s = m%load_restart("restart.nc")
  if (ok("restored", m%get_current_time(x))) print *, x, own(1)

  if (ok("single", single%initialize("single/waves.toml"))) then
    s = single%set_value_float(thickness, [(0.5 * i, i=1, 15)])
    s = single%set_value_at_indices(thickness, [2], [4.0])
    s = single%get_value_ptr(thickness, own_floats)
    s = single%get_value(thickness, floats)
    s = single%get_value_at_indices(thickness, floats(:1), [15])
    s = single%get_value_int("model_grid_cell__status_flags", ints(:15))
    s = single%get_value_at_indices("model_grid_cell__status_flags", ints(16:16), [15])
    print *, own_floats(:3), floats(:3), ints(15:16), single%finalize()
  end if

  if (ok("get_grid_rank", m%get_grid_rank(1, n))) print *, n
  if (ok("get_grid_size", m%get_grid_size(1, n))) print *, n
  if (ok("get_grid_type", m%get_grid_type(0, text))) print *, trim(text)
  if (ok("get_grid_shape", m%get_grid_shape(1, ints))) print *, ints(:3)
  if (ok("get_grid_spacing", m%get_grid_spacing(0, reals))) print *, reals(:2)
  if (ok("get_grid_origin", m%get_grid_origin(0, reals))) print *, reals(:2)
  if (ok("get_grid_x", m%get_grid_x(0, reals))) print *, reals(:5)
  if (ok("get_grid_y", m%get_grid_y(0, reals))) print *, reals(:3)
  if (ok("get_grid_z", m%get_grid_z(1, reals))) print *, reals(:15)
  if (ok("get_grid_node_count", m%get_grid_node_count(0, n))) print *, n
  if (ok("get_grid_edge_count", m%get_grid_edge_count(0, n))) print *, n
  if (ok("get_grid_face_count", m%get_grid_face_count(0, n))) print *, n
  if (ok("get_grid_edge_nodes", m%get_grid_edge_nodes(0, ints))) print *, ints(:44)
  if (ok("get_grid_face_edges", m%get_grid_face_edges(0, ints))) print *, ints(:32)
  if (ok("get_grid_face_nodes", m%get_grid_face_nodes(0, ints))) print *, ints(:32)
  if (ok("get_grid_nodes_per_face", m%get_grid_nodes_per_face(0, ints))) print *, ints(:8)

  if (ok("unknown", m%get_var_grid("sea_ice_thickness", n))) print *
  if (ok("past", m%update_until(0d0))) print *
  if (ok("outside", m%get_value_at_indices(thickness, reals(:1), [0]))) print *
  if (ok("wrong_type", m%get_value_ptr(thickness, own_floats))) print *
  if (ok("short_array", m%get_value(thickness, reals(:14)))) print *
  if (ok("short_grid", m%get_grid_x(0, reals(:4)))) print *
  if (ok("few_values", m%get_value_at_indices(thickness, reals(:1), [1, 2]))) print *
  if (ok("short_text", m%get_grid_type(0, text(:4)))) print *
  if (ok("finalize", m%finalize())) print *
  if (ok("too_late", m%update())) print *

contains

  logical function ok(label, status)
    character(*), intent(in) :: label
    integer, intent(in) :: status
    ok = status == BMI_SUCCESS
    if (ok) write (*, "(a)", advance="no") label // ": "
    if (.not. ok) print "(a)", label // "! " // bandmodule_error()
  end function

end program
