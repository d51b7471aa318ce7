! An ice model in miniature, laid out as CICE is: blocks with a halo and padding, dealt to the ranks in turn,
! with those of land left out; thickness categories; and floe sizes among other tracers.
!
!   ice BLOCK_WIDTH BLOCK_HEIGHT FIRST_STEP
!
! It takes the steps up to the third, and saves or loads a restart file between the second and the third.
program ice
  use, intrinsic :: ieee_arithmetic
  use bandmodule_ice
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
  integer, parameter :: nx = 9, ny = 5, categories = 2, classes = 3, bins = 3
  double precision, parameter :: dt = 600, radian = acos(-1d0) / 180
  type(ice_waves) :: waves
  logical, allocatable :: sea(:, :, :)
  integer, allocatable :: first_i(:), first_j(:), cell(:, :, :)
  double precision, allocatable, dimension(:, :, :) :: longitude, latitude, stress_x, stress_y, height, withheld
  double precision, allocatable :: area(:, :, :, :), volume(:, :, :, :), spectrum(:, :, :, :), tracers(:, :, :, :, :)
  double precision :: unset
  integer :: comm, rank, ranks, wide, high, step, i, j, n, block, dealt, file, status

  call start_job(comm, rank, ranks)
  wide = argument(1)
  high = argument(2)
  allocate (first_i(0), first_j(0))
  dealt = 0
  do j = 1, ny, high
    do i = 1, nx, wide
      if (is_land(i, j)) cycle  ! and so is the rest of the block
      if (mod(dealt, ranks) == rank) first_i = [first_i, i]
      if (mod(dealt, ranks) == rank) first_j = [first_j, j]
      dealt = dealt + 1
    end do
  end do

  unset = ieee_value(unset, ieee_quiet_nan)
  n = size(first_i) + 1  ! the last block is not in use
  allocate (sea(wide + 2, high + 2, n), source=.true.)
  allocate (cell(wide + 2, high + 2, n), source=0)
  allocate (longitude(wide + 2, high + 2, n), source=unset)
  allocate (latitude, stress_x, stress_y, height, withheld, source=longitude)
  allocate (area(wide + 2, high + 2, categories, n), source=unset)
  allocate (volume, source=area)
  allocate (spectrum(wide + 2, high + 2, bins, n), source=unset)
  allocate (tracers(wide + 2, high + 2, classes + 2, categories, n), source=unset)
  call fill(0)

  call waves%step(area, volume, status=status)
  print "(a, i2, 1x, a)", "too early:", status, bandmodule_error()
  call waves%configure("spectrum.directions", [(30 * n, n=0, 11)])
  call waves%configure("physics.wind", .true.)
  call waves%configure("propagation.scheme", "explicit")
  call waves%configure("physics.stress_limit", 0.25d0)
  call waves%setup(dt, sea, start_time=86400 + dt * (argument(3) - 1), comm=comm, grid_shape=[nx, ny], halo=1, &
                   first_i=first_i, first_j=first_j, longitude=longitude, latitude=latitude, radians=.true., &
                   categories=categories, diameter_edges=[10d0, 50d0, 150d0, 450d0], &
                   frequencies=[0.1d0, 0.125d0, 0.5d0], breakup=.true.)
  if (argument(3) > 1) call waves%load_restart("waves.nc")
  call waves%step(area(:, :, 1, :), volume, height=3d0, period=8d0, direction=250d0, status=status)
  print "(a, i2, 1x, a)", "no categories:", status, bandmodule_error()

  do step = argument(3), 3
    call fill(step)
    call waves%step(area, volume, floe_shares=tracers(:, :, 2:classes + 1, :, :), height=3d0, period=8d0, &
                    direction=250d0, add_stress_x=stress_x, add_stress_y=stress_y, spectrum=spectrum, &
                    wind_east=15d0, wind_north=10 * latitude)
    if (step == 2) call waves%save_restart("waves.nc")
  end do
  call waves%get("sea_surface_water_wave__significant_height", height)
  call waves%get("sea_ice__x_component_of_withheld_wave_radiation_stress", withheld)
  if (waves%frequency_count() /= bins) error stop "the count of frequencies is wrong"
  if (any(ieee_is_nan(stress_x) .neqv. cell == 0)) error stop "a halo or land was written"
  if (.not. all(ieee_is_nan(tracers(:, :, [1, classes + 2], :, :)))) error stop "another tracer was written"

  open (newunit=file, file="rank" // achar(iachar("0") + rank) // ".txt")
  do block = 1, size(first_i)
    do j = 2, high + 1
      do i = 2, wide + 1
        if (cell(i, j, block) > 0) write (file, "(i4, *(es26.17e3))") cell(i, j, block) - 1, height(i, j, block), &
          stress_x(i, j, block), stress_y(i, j, block), withheld(i, j, block), spectrum(i, j, :, block), &
          tracers(i, j, 2:classes + 1, :, block)
      end do
    end do
  end do
  close (file)
  call waves%finalize()
  if (end_job() /= 0) error stop "MPI's error handler was changed"

contains

  integer function argument(place)
    integer, intent(in) :: place
    character(8) :: text
    call get_command_argument(place, text)
    read (text, *) argument
  end function

  logical function is_land(column, row)
    integer, intent(in) :: column, row
    is_land = column >= 7 .and. row >= 4
  end function

  subroutine fill(now)
    integer, intent(in) :: now
    integer :: column, row
    do block = 1, size(first_i)
      do j = 2, high + 1
        do i = 2, wide + 1
          column = first_i(block) + i - 2
          row = first_j(block) + j - 2
          if (column > nx .or. row > ny) cycle
          sea(i, j, block) = .not. is_land(column, row)
          if (is_land(column, row)) cycle
          cell(i, j, block) = (row - 1) * nx + column
          longitude(i, j, block) = (0.125d0 * column + 0.03125d0 * row) * radian
          latitude(i, j, block) = (70 + 0.03125d0 * row) * radian
          area(i, j, :, block) = [0.25d0, 0.0625d0 * row] * merge(1, 0, column > 2)
          volume(i, j, :, block) = area(i, j, :, block) * [0.5d0, 1 + 0.25d0 * now]
          tracers(i, j, 2:classes + 1, :, block) = reshape([0.25d0, 0.25d0, 0.5d0, 0d0, 0d0, 1d0], [classes, categories])
          stress_x(i, j, block) = 1
          stress_y(i, j, block) = -1
        end do
      end do
    end do
  end subroutine

end program
