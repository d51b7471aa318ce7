! A host in Fortran, doing what host.py does. Run as `host_fortran waves.toml`.
program host
  use bandmodule_bmi
  implicit none

  character(*), parameter :: incoming = "sea_surface_water_wave~incoming__directional_variance_spectral_density"
  type(band_bmi) :: waves
  character(1024) :: config_file
  double precision, pointer :: flat(:), spectrum(:, :, :), concentration(:), thickness(:), height(:), stress(:)
  double precision, allocatable :: bearings(:)
  double precision :: time, end_time
  integer :: grid, lengths(3), cells, frequencies, directions, cell, d

  call get_command_argument(1, config_file)
  call check(waves%initialize(config_file))

  ! BMI lists the slowest axis first, so Fortran's order is the reverse.
  call check(waves%get_var_grid(incoming, grid))
  call check(waves%get_grid_shape(grid, lengths))
  cells = lengths(1)
  frequencies = lengths(2)
  directions = lengths(3)
  allocate (bearings(directions))
  call check(waves%get_grid_x(grid, bearings))

  ! These point into the component's own buffers until finalize: nothing is copied.
  call check(waves%get_value_ptr(incoming, flat))
  spectrum(1:directions, 1:frequencies, 1:cells) => flat
  call check(waves%get_value_ptr("sea_ice__area_fraction", concentration))
  call check(waves%get_value_ptr("sea_ice__thickness", thickness))
  call check(waves%get_value_ptr("sea_surface_water_wave__significant_height", height))
  call check(waves%get_value_ptr("sea_ice__x_component_of_wave_radiation_stress", stress))

  do d = 1, directions
    spectrum(d, :, :) = 2 * max(sin(bearings(d) * acos(-1d0) / 180), 0d0)**2
  end do
  concentration = [(0.8d0 * (cell - 1) / cells, cell=1, cells)]
  thickness = 1

  call check(waves%get_current_time(time))
  call check(waves%get_end_time(end_time))
  do while (time < end_time)
    thickness = thickness + 0.1d0  ! the host's own physics goes here
    call check(waves%update())
    call check(waves%get_current_time(time))
  end do

  print "(2es24.15e3)", (height(cell), stress(cell), cell=1, cells)
  call check(waves%finalize())

contains

  subroutine check(status)
    integer, intent(in) :: status
    if (status /= BMI_SUCCESS) stop 1  ! the cause is already on standard error
  end subroutine

end program
