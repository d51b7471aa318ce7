! A wave model in miniature, for tests/export/driving.py.
!
!     driver load FILE...     says of each file whether it loads; any bins.txt holds the model's bins
!     driver step FILE        steps the points of points.in on all threads, and writes points.out
program driver
  use, intrinsic :: iso_fortran_env, only: real32, real64
  use bandmodule_source
  implicit none
  type(ice_source) :: ice
  character(500) :: task, path

  call get_command_argument(1, task)
  if (task == "load") call load_each()
  if (task == "step") call step_points()

contains

  subroutine load_each()
    character(500) :: message
    real(real32), allocatable :: frequencies(:)
    real(real64), allocatable :: directions(:)
    integer :: i, status, unit, sizes(2)
    logical :: has_bins

    inquire (file="bins.txt", exist=has_bins)
    if (has_bins) then
      open (newunit=unit, file="bins.txt")
      read (unit, *) sizes
      allocate (frequencies(sizes(1)), directions(sizes(2)))
      read (unit, *) frequencies, directions
    end if
    do i = 2, command_argument_count()
      call get_command_argument(i, path)
      if (has_bins) then
        call ice%load(path, status, message, frequencies, directions)
      else
        call ice%load(path, status=status, message=message)
      end if
      print "(i0, 1x, a)", status, trim(message)
    end do
  end subroutine

  !> Numbers pass as characters, so that flags for the byte order concern only the module.
  recursive function doubles(unit, count) result(values)
    integer, intent(in) :: unit, count
    real(real64), allocatable :: values(:)
    character(8), allocatable :: bytes(:)

    allocate (bytes(count))
    read (unit) bytes
    values = transfer(bytes, 0.0_real64, count)
  end function

  subroutine step_points()
    real(real64), allocatable :: given(:, :), spectra(:, :, :), stress(:, :)
    real(real32), allocatable :: given32(:, :), spectra32(:, :, :), stress32(:, :)
    real(real64) :: start, finish
    integer :: unit, sizes(5), p
    logical :: single, has_depth

    call get_command_argument(2, path)
    call ice%load(path)
    open (newunit=unit, file="points.in", access="stream", status="old")
    sizes = nint(doubles(unit, 5))
    single = sizes(4) == 1
    has_depth = sizes(5) == 1
    given = reshape(doubles(unit, 5*sizes(3)), [5, sizes(3)])  ! the ice, the seconds and the depth
    spectra = reshape(doubles(unit, product(sizes(:3))), sizes(:3))
    allocate (stress(2, sizes(3)), stress32(2, sizes(3)))
    if (single) given32 = real(given, real32)
    if (single) spectra32 = real(spectra, real32)
    call cpu_time(start)
    !$omp parallel do schedule(static, 1)
    do p = 1, sizes(3)
      if (single .and. has_depth) then
        call ice%step(spectra32(:, :, p), given32(1, p), given32(2, p), given32(3, p), given32(4, p), &
                      given32(5, p), stress32(:, p))
      else if (single) then
        call ice%step(spectra32(:, :, p), given32(1, p), given32(2, p), given32(3, p), given32(4, p), &
                      stress=stress32(:, p))
      else if (has_depth) then
        call ice%step(spectra(:, :, p), concentration=given(1, p), thickness=given(2, p), &
                      floe_diameter=given(3, p), seconds=given(4, p), depth=given(5, p), stress=stress(:, p))
      else
        call ice%step(spectra(:, :, p), given(1, p), given(2, p), given(3, p), given(4, p), stress=stress(:, p))
      end if
    end do
    call cpu_time(finish)
    if (single) spectra = spectra32
    if (single) stress = stress32
    open (newunit=unit, file="points.out", access="stream", status="replace")
    write (unit) transfer(finish - start, ["12345678"]), transfer(stress, ["12345678"]), &
      transfer(spectra, ["12345678"])
  end subroutine
end program
