! What shares.c does, in Fortran. With an argument, one rank numbers its cells from zero by mistake.
program shares
  use bandmodule_bmi
  implicit none
  interface
    subroutine start_job(handle, rank, size) bind(c)
      use iso_c_binding
      integer(c_int), intent(out) :: handle, rank, size
    end subroutine
    integer(c_int) function end_job() bind(c)
      use iso_c_binding
    end function
  end interface
  integer, parameter :: total = 7
  type(band_bmi) :: waves
  integer, allocatable :: cells(:)
  double precision, allocatable :: ones(:), height(:), withheld(:)
  double precision :: time
  integer :: handle, rank, ranks, cell, file

  call start_job(handle, rank, ranks)
  allocate (cells, source=[(cell, cell=total - rank, 1, -ranks)])
  allocate (ones(size(cells)), source=1d0)
  allocate (height(size(cells)), withheld(size(cells)))
  if (command_argument_count() > 0 .and. rank == 0) cells = cells - 1
  call check(waves%set_partition(handle, cells))
  call check(waves%configure("mode", "propagate"))
  call check(waves%configure("preset", "forecast"))
  call check(waves%configure("physics.breakup", .true.))
  call check(waves%configure("time.step", 900))
  call check(waves%configure("time.start", 1.7d9))
  call check(waves%configure("grid.shape", [1, total]))
  call check(waves%configure("grid.longitude", (cells - 1) / 16d0))
  call check(waves%configure("grid.latitude", 70 * ones))
  call check(waves%configure("grid.land", cells == total))
  call check(waves%configure("spectrum.frequencies", [0.125, 0.5]))
  call check(waves%configure("spectrum.directions", [(45 * cell, cell=0, 7)]))
  call check(waves%configure("spectrum.convention", "coming_from"))
  call check(waves%configure("spectrum.incoming", "forcing"))
  call check(waves%configure("forcing.waves", "era5.nc"))
  call check(waves%configure("forcing.start", "1970-01-01"))
  call check(waves%configure("physics.wind", .true.))
  call check(waves%configure("propagation.scheme", "explicit"))
  call check(waves%configure("physics.stress_limit", 0.0078125))
  call check(waves%initialize(""))

  call check(waves%set_value("sea_ice__area_fraction", 0.1d0 * (cells - 1)))
  call check(waves%set_value("sea_ice__thickness", ones))
  call check(waves%set_value("sea_surface_wind__east_component_of_velocity", 20 * ones))
  call check(waves%update())
  call check(waves%get_value("sea_surface_water_wave__significant_height", height))
  call check(waves%get_value("sea_ice__x_component_of_withheld_wave_radiation_stress", withheld))
  call check(waves%get_current_time(time))

  open (newunit=file, file="rank" // achar(iachar("0") + rank) // ".txt")
  write (file, "(i4, 3es26.17e3)") (cells(cell) - 1, height(cell), withheld(cell), time, cell=1, size(cells))
  close (file)
  call check(waves%finalize())
  call check(end_job())

contains

  subroutine check(status)
    integer, intent(in) :: status
    if (status == BMI_SUCCESS) return
    if (end_job() == 0) stop 3
    stop 4
  end subroutine

end program
