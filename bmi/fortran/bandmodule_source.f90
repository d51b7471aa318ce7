! The ice's source term for a wave model, in standard Fortran 2008 with no library and no Python:
!
!     dE(theta)/dt = c_group [ sum p(theta - theta') E(theta') - (sigma + alpha) E(theta) ],
!
! the transport equation without advection (Meylan and Masson 2006). Each Fourier harmonic of direction decays
! at its own rate, so a step is exact for any length of time. The stress is the momentum that the waves lose.
! The rates come from a file that `bandmodule export` writes for the model's own bins.
!
!     type(ice_source) :: ice
!     call ice%load("rates.bin")
!     call ice%step(spectrum, concentration, thickness, floe_diameter, seconds)
!
! The manual's page "Wave models" describes the arguments, and "The file of rates" the format.
! Procedures are `recursive` so that every compiler keeps their variables on the stack, as threads need.
module bandmodule_source
  use, intrinsic :: iso_fortran_env, only: error_unit, int32, int64, sp => real32, dp => real64
  implicit none
  private

  character(*), parameter :: magic = "bandmodule rates"
  integer, parameter :: format_version = 1
  integer, parameter :: lanes = 4  ! frequencies are stepped in groups of this many, which compilers vectorise
  integer, parameter :: most_directions = 360, most_harmonics = most_directions/2 + 1
  real(dp), parameter :: pi = acos(-1.0_dp)
  real(dp), parameter :: far = 1e30_dp  ! stands for infinity, and with a minus sign for NaN
  real(dp), parameter :: gone = 32*(1 - epsilon(1.0_dp))  ! e-foldings that leave nothing but rounding
  real(sp), parameter :: no_rate = -69  ! stands for the logarithm of zero
  ! The rows of a point's rates. Those of harmonics 1 to n/2 follow.
  integer, parameter :: log_momentum = -2, log_loss = -1, log_scattering = 0
  ! Ice is judged as in source mode: what is a trace, how far a value may stray from its range, and that range.
  real(dp), parameter :: trace = 1e-8_dp, trace_for_ratio = 1e-5_dp, rounding = 0.01_dp, bare_cover = 0.05_dp
  real(dp), parameter :: thickest = 100, widest = 1e8_dp

  ! Each warning is given once. Threads that race for a flag can at worst repeat its warning.
  integer, parameter :: impossible_input = 1, no_thickness = 2, unused_depth = 3
  logical, volatile :: warned(3) = .false.

  type :: axis
    real(dp), allocatable :: nodes(:)
  end type

  ! Values over concentration and the logarithms of thickness, diameter and depth; linear between the nodes.
  type :: lattice
    type(axis) :: axes(4)
    real(sp), allocatable :: values(:, :, :)  ! (lane, group and then row, node)
  end type

  type, public :: ice_source
    private
    character(:), allocatable :: path  ! allocated once the rates are loaded
    real(dp), allocatable :: frequencies(:), directions(:)  ! Hz and degrees, in the host's order
    ! The distinct directions form a ring, which runs anticlockwise from the first angle.
    integer, allocatable :: position_of(:), column_of(:)
    real(dp) :: first_angle = 0, units(4) = 1, usual_depth = 0, unbroken_diameter = 0, stress_limit = 0
    logical :: per_cell_area = .false., has_depth = .false.
    integer :: groups = 0
    type(lattice) :: size_limit, momentum, loss, harmonics
    type(lattice), allocatable :: scattering(:)  ! their sum is the logarithm of its rate
    real(dp), allocatable :: phases(:, :, :, :)  ! (lane, (cos, sin), direction, harmonic); alike in all lanes
  contains
    procedure :: load
    generic :: step => step_single, step_double
    procedure, private :: step_single, step_double
  end type

contains

  ! Stepping ---------------------------------------------------------------------------------------------------

  !> Let one point's ice act on its spectrum(direction, frequency). The stress is (east, north), in Pa.
  !> The last frequency is repeated to fill the last group; its own lane is written back last.
  recursive subroutine step_double(self, spectrum, concentration, thickness, floe_diameter, seconds, depth, stress)
    class(ice_source), intent(in) :: self
    real(dp), intent(inout) :: spectrum(:, :)
    class(*), intent(in) :: concentration, thickness, floe_diameter, seconds
    class(*), intent(in), optional :: depth
    real(dp), intent(out), optional :: stress(2)
    real(dp) :: ice(4), time, pushed(2), ring(lanes, most_directions)
    real(sp), allocatable :: rates(:, :, :)
    integer :: group, j, k(lanes), column

    if (present(stress)) stress = 0
    call check_shape(self, size(spectrum, 1), size(spectrum, 2))
    if (.not. ice_acts(self, concentration, thickness, floe_diameter, seconds, depth, ice, time)) return
    call look_up(self, ice, rates)
    pushed = 0
    do group = 1, self%groups
      k = min(lanes*(group - 1) + [1, 2, 3, 4], size(spectrum, 2))
      do j = 1, size(self%column_of)
        column = self%column_of(j)
        ring(1, j) = spectrum(column, k(1))
        ring(2, j) = spectrum(column, k(2))
        ring(3, j) = spectrum(column, k(3))
        ring(4, j) = spectrum(column, k(4))
      end do
      call evolve(self, size(self%column_of), group, rates, ice(1)*time, ring, pushed)
      do column = 1, size(spectrum, 1)
        j = self%position_of(column)
        spectrum(column, k(4)) = ring(4, j)
        spectrum(column, k(3)) = ring(3, j)
        spectrum(column, k(2)) = ring(2, j)
        spectrum(column, k(1)) = ring(1, j)
      end do
    end do
    if (present(stress)) stress = mean_stress(self, pushed, ice(1), time)
  end subroutine

  !> The same in single precision. The sums are still taken in double precision.
  recursive subroutine step_single(self, spectrum, concentration, thickness, floe_diameter, seconds, depth, stress)
    class(ice_source), intent(in) :: self
    real(sp), intent(inout) :: spectrum(:, :)
    class(*), intent(in) :: concentration, thickness, floe_diameter, seconds
    class(*), intent(in), optional :: depth
    real(sp), intent(out), optional :: stress(2)
    real(dp) :: ice(4), time, pushed(2), ring(lanes, most_directions)
    real(sp), allocatable :: rates(:, :, :)
    real(sp) :: rounded(lanes, most_directions)
    integer :: group, j, k(lanes), column

    if (present(stress)) stress = 0
    call check_shape(self, size(spectrum, 1), size(spectrum, 2))
    if (.not. ice_acts(self, concentration, thickness, floe_diameter, seconds, depth, ice, time)) return
    call look_up(self, ice, rates)
    pushed = 0
    do group = 1, self%groups
      k = min(lanes*(group - 1) + [1, 2, 3, 4], size(spectrum, 2))
      do j = 1, size(self%column_of)
        column = self%column_of(j)
        ring(1, j) = real(spectrum(column, k(1)), dp)
        ring(2, j) = real(spectrum(column, k(2)), dp)
        ring(3, j) = real(spectrum(column, k(3)), dp)
        ring(4, j) = real(spectrum(column, k(4)), dp)
      end do
      call evolve(self, size(self%column_of), group, rates, ice(1)*time, ring, pushed)
      rounded(:, :size(self%column_of)) = single(ring(:, :size(self%column_of)))
      do column = 1, size(spectrum, 1)
        j = self%position_of(column)
        spectrum(column, k(4)) = rounded(4, j)
        spectrum(column, k(3)) = rounded(3, j)
        spectrum(column, k(2)) = rounded(2, j)
        spectrum(column, k(1)) = rounded(1, j)
      end do
    end do
    if (present(stress)) stress = single(mean_stress(self, pushed, ice(1), time))
  end subroutine

  !> Rounded to single precision, without underflow.
  elemental real(sp) function single(value)
    real(dp), intent(in) :: value
    single = real(merge(0.0_dp, value, abs(value) < real(tiny(1.0_sp), dp)), sp)
  end function

  recursive subroutine check_shape(self, directions, frequencies)
    type(ice_source), intent(in) :: self
    integer, intent(in) :: directions, frequencies

    if (.not. allocated(self%path)) call stop_with("step was called before any rates were loaded")
    if (directions /= size(self%directions) .or. frequencies /= size(self%frequencies)) call stop_with( &
      self%path//" is for other bins: it has "//trim(whole(size(self%directions)))//" directions and " &
      //trim(whole(size(self%frequencies)))//" frequencies, but spectrum(direction, frequency) has the shape (" &
      //trim(whole(directions))//", "//trim(whole(frequencies))//")")
  end subroutine

  !> Whether the waves change. If so, `ice` is the place on the lattices and `time` is the step.
  recursive logical function ice_acts(self, concentration, thickness, floe_diameter, seconds, depth, ice, time)
    type(ice_source), intent(in) :: self
    class(*), intent(in) :: concentration, thickness, floe_diameter, seconds
    class(*), intent(in), optional :: depth
    real(dp), intent(out) :: ice(4), time
    real(dp) :: c, h, d, water

    ice_acts = .false.
    c = number(concentration)*self%units(1)
    if (c >= -rounding .and. c <= merge(trace_for_ratio, trace, self%per_cell_area)) return
    h = number(thickness)*self%units(2)
    d = number(floe_diameter)*self%units(3)
    time = number(seconds)
    water = self%usual_depth
    if (present(depth)) then
      if (self%has_depth) water = number(depth)*self%units(4)
      if (.not. (self%has_depth .or. warned(unused_depth))) call warn(unused_depth, "the depth is ignored, " &
        //"since "//self%path//" is for "//trim(text(water))//' m of water; export it with grid.depth = "input"')
    end if
    if (c > 0 .and. c <= 1 + rounding .and. h >= -rounding .and. h <= 0) then
      if (c >= bare_cover .and. .not. warned(no_thickness)) call warn(no_thickness, &
        "a cover of "//trim(text(c))//" has a thickness of zero, so waves cross it as open water")
    else if (c < 0 .or. c > 1 + rounding .or. h < 0 .or. h >= thickest .or. d < -rounding .or. d >= widest &
             .or. water <= 0 .or. time < 0) then
      if (.not. warned(impossible_input)) call warn(impossible_input, "a value is missing or impossible, so " &
        //"the waves are left as they were: concentration "//trim(text(c))//" (a fraction), thickness "//trim(text(h)) &
        //" m, floe diameter "//trim(text(d))//" m, depth "//trim(text(water))//" m, step "//trim(text(time))//" s")
    else if (time > 1/far) then
      c = min(c, 1.0_dp)
      if (self%per_cell_area) h = min(h/c, thickest/2)
      if (d <= 0) d = self%unbroken_diameter  ! wave models keep zero where they know no size
      ice = [c, log(h), log(d), log(water)]
      ice_acts = .true.
    end if
  end function

  !> Any kind of number, held within +-far. NaN is found by its bits, since comparing it would spring a trap.
  recursive real(dp) function number(given)
    class(*), intent(in) :: given

    number = -far
    select type (given)
    type is (real(sp))
      if (ibclr(transfer(given, 0_int32), 31) <= ishft(255_int32, 23)) number = real(given, dp)
    type is (real(dp))
      if (ibclr(transfer(given, 0_int64), 63) <= ishft(2047_int64, 52)) number = given
    type is (integer(int32))
      number = real(given, dp)
    type is (integer(int64))
      number = real(given, dp)
    class default
      call stop_with("the ice, the depth, the seconds and the bins must be numbers in single or double precision")
    end select
    number = max(-far, min(number, far))
    if (abs(number) < 1/far) number = 0
  end function

  !> The rates(lane, group, row) of one point.
  recursive subroutine look_up(self, ice, rates)
    type(ice_source), intent(in) :: self
    real(dp), intent(in) :: ice(4)
    real(sp), allocatable, intent(out) :: rates(:, :, :)
    real(sp) :: limit(lanes)
    real(dp) :: place(4)
    integer :: term

    allocate (rates(lanes, self%groups, log_momentum:size(self%column_of)/2), source=0.0_sp)
    limit = 0
    call add_values(self%size_limit, ice, limit)
    call add_values(self%momentum, ice, rates(:, :, log_momentum))
    call add_values(self%loss, ice, rates(:, :, log_loss))
    place = [ice(1), ice(2), min(ice(3), real(limit(1), dp)), ice(4)]
    do term = 1, size(self%scattering)
      call add_values(self%scattering(term), place, rates(:, :, log_scattering))
    end do
    call add_values(self%harmonics, place, rates(:, :, 1:))
  end subroutine

  !> Step one group's densities on a ring of n directions. The exposure is the concentration times the seconds.
  !> The momentum that they lose, along and across the first direction, is added to `pushed`.
  pure recursive subroutine evolve(self, n, group, rates, exposure, ring, pushed)
    type(ice_source), intent(in) :: self
    integer, intent(in) :: n, group
    real(sp), intent(in) :: rates(lanes, self%groups, log_momentum:n/2)
    real(dp), intent(in) :: exposure
    real(dp), intent(inout) :: ring(lanes, 0:n - 1), pushed(2)
    real(dp), dimension(lanes, 2, 0:most_harmonics) :: kept, folded, coefficients
    real(dp) :: change(lanes, 0:most_harmonics), scattered(lanes), absorbed(lanes), survives(lanes), lost(lanes)
    real(dp) :: here, opposite
    integer :: half, j, m, lane
    logical :: isotropic

    half = n/2
    scattered = exposure*real(exp(max(rates(:, group, log_scattering), no_rate)), dp)
    absorbed = exposure*real(exp(rates(:, group, log_loss)), dp)
    survives = exp(-min(absorbed, 200.0_dp))
    ! Harmonic 0 is the energy, which scattering keeps. Its row serves for all that harmonic 1 loses.
    change(:, 0) = min(absorbed + scattered*real(rates(:, group, 1), dp), gone)
    do m = 1, half
      change(:, m) = min(scattered*real(rates(:, group, m), dp), gone)
    end do
    isotropic = all(change(:, 1:half) >= gone)  ! as short waves mostly end; it saves nearly all the work
    call decay(merge(1, half + 1, isotropic), change)

    ! Fold the ring about its first direction. The even part gives the cosines, and the odd part the sines.
    ring(:, 0) = significant(ring(:, 0))
    folded(:, 1, 0) = ring(:, 0)
    folded(:, 2, 0) = 0
    do j = 1, half
      do lane = 1, lanes
        here = significant(ring(lane, j))
        opposite = significant(ring(lane, n - j))
        kept(lane, 1, j) = here
        kept(lane, 2, j) = opposite
        folded(lane, 1, j) = here + opposite
        folded(lane, 2, j) = here - opposite
      end do
    end do
    if (2*half == n) folded(:, 1, half) = folded(:, 1, half)/2
    call fourier_sums(n, merge(1, half, isotropic), self%phases, folded, coefficients)
    lost = -change(:, 0)*real(exp(rates(:, group, log_momentum)), dp)
    pushed(1) = pushed(1) + sum(lost*coefficients(:, 1, 1))
    pushed(2) = pushed(2) + sum(lost*coefficients(:, 2, 1))
    if (isotropic) then
      survives = survives*coefficients(:, 1, 0)/n
      do j = 0, n - 1
        ring(:, j) = survives
      end do
      return
    end if

    ! The change is added to the spectrum, so that weak scattering leaves no noise in empty bins.
    change(:, 0) = 0
    if (2*half == n) change(:, half) = change(:, half)/2
    do m = 0, half
      do lane = 1, lanes
        here = (2.0_dp/n)*change(lane, m)
        coefficients(lane, 1, m) = here*coefficients(lane, 1, m)
        coefficients(lane, 2, m) = here*coefficients(lane, 2, m)
      end do
    end do
    call fourier_sums(n, half, self%phases, coefficients, folded)
    ring(:, 0) = survives*significant(ring(:, 0) + folded(:, 1, 0))
    do j = 1, half
      ring(:, n - j) = survives*significant(kept(:, 2, j) + (folded(:, 1, j) - folded(:, 2, j)))
      ring(:, j) = survives*significant(kept(:, 1, j) + (folded(:, 1, j) + folded(:, 2, j)))
    end do
  end subroutine

  !> Zero in place of a density that is negative, or so small that it could underflow.
  elemental real(dp) function significant(density)
    real(dp), intent(in) :: density
    significant = merge(0.0_dp, density, density < 1e-100_dp)
  end function

  !> (east, north) in Pa, from the momentum that `evolve` has summed.
  pure recursive function mean_stress(self, pushed, concentration, time) result(stress)
    type(ice_source), intent(in) :: self
    real(dp), intent(in) :: pushed(2), concentration, time
    real(dp) :: stress(2), allowed

    stress = [pushed(1)*cos(self%first_angle) - pushed(2)*sin(self%first_angle), &
              pushed(1)*sin(self%first_angle) + pushed(2)*cos(self%first_angle)]/time
    allowed = self%stress_limit*concentration
    if (hypot(stress(1), stress(2)) > allowed) stress = stress*(allowed/hypot(stress(1), stress(2)))
  end function

  !> Replace x by exp(-x) - 1, accurately for small x too. A series gives it for a halved x, which is then doubled.
  pure recursive subroutine decay(rows, x)
    integer, intent(in) :: rows
    real(dp), intent(inout) :: x(lanes, rows)
    real(dp), parameter :: a(11) = 1.0_dp/[1, 2, 6, 24, 120, 720, 5040, 40320, 362880, 3628800, 39916800]
    integer :: k, row, doublings
    real(dp) :: y(lanes), z(lanes), factor

    y = 0
    do row = 1, rows
      y = max(y, x(:, row))
    end do
    doublings = exponent(max(maxval(y), 0.125_dp)) + 2  ! that bring it under 1/4
    factor = -0.5_dp**doublings
    do row = 1, rows
      y = factor*x(:, row)
      z = y*y
      x(:, row) = y*(1 + z*(a(3) + z*(a(5) + z*(a(7) + z*(a(9) + z*a(11)))))) &
                  + z*(a(2) + z*(a(4) + z*(a(6) + z*(a(8) + z*a(10)))))
    end do
    do k = 1, doublings/2
      x = x*(x + 2)*(x*(x + 2) + 2)
    end do
    if (mod(doublings, 2) == 1) x = x*(x + 2)
  end subroutine

  !> sums(:, 1, i) is the sum over j of values(:, 1, j) cos(2 pi i j/n), and sums(:, 2, i) the same with sines.
  !> Two symmetries each halve the work. If n is even, the sums over even and over odd j also give row n/2 - i.
  !> If n/2 is even too, rows j and n/2 - j of the values can be added or subtracted first.
  pure recursive subroutine fourier_sums(n, highest, phases, values, sums)
    integer, intent(in) :: n, highest  ! the last i that is needed
    real(dp), intent(in) :: phases(lanes, 2, 0:n/2 + 1, 0:n/2), values(lanes, 2, 0:n/2)
    real(dp), intent(inout) :: sums(lanes, 2, 0:n/2)
    real(dp) :: terms(lanes, 2, 0:most_harmonics, 0:1)  ! for even and for odd i
    real(dp), dimension(lanes) :: even_cos, even_sin, odd_cos, odd_sin
    integer :: i, j, parity, last

    if (mod(n, 4) == 0) then
      last = n/4
      do j = 0, last - 1
        terms(:, 1, j, 0) = values(:, 1, j) + values(:, 1, n/2 - j)
        terms(:, 2, j, 0) = values(:, 2, j) - values(:, 2, n/2 - j)
        terms(:, 1, j, 1) = values(:, 1, j) - values(:, 1, n/2 - j)
        terms(:, 2, j, 1) = values(:, 2, j) + values(:, 2, n/2 - j)
      end do
      terms(:, :, last, 0) = values(:, :, last)
      terms(:, :, last, 1) = values(:, :, last)
    else
      last = n/2
      terms(:, :, :last, 0) = values
      terms(:, :, :last, 1) = values
    end if
    terms(:, :, last + 1, :) = 0  ! the sums run over whole pairs of rows
    do i = 0, min(highest, merge(n/4, n/2, mod(n, 2) == 0))
      parity = mod(i, 2)
      even_cos = 0
      even_sin = 0
      odd_cos = 0
      odd_sin = 0
      do j = 0, last, 2
        even_cos = even_cos + phases(:, 1, j, i)*terms(:, 1, j, parity)
        even_sin = even_sin + phases(:, 2, j, i)*terms(:, 2, j, parity)
        odd_cos = odd_cos + phases(:, 1, j + 1, i)*terms(:, 1, j + 1, parity)
        odd_sin = odd_sin + phases(:, 2, j + 1, i)*terms(:, 2, j + 1, parity)
      end do
      if (mod(n, 2) == 0) then
        sums(:, 1, n/2 - i) = even_cos - odd_cos
        sums(:, 2, n/2 - i) = odd_sin - even_sin
      end if
      sums(:, 1, i) = even_cos + odd_cos
      sums(:, 2, i) = even_sin + odd_sin
    end do
  end subroutine

  !> Add a lattice's values at one place to a total. Beyond its ends they stay as they are there.
  pure recursive subroutine add_values(table, place, total)
    type(lattice), intent(in) :: table
    real(dp), intent(in) :: place(4)
    real(sp), intent(inout) :: total(lanes, size(table%values, 2))
    real(dp) :: weights(16), fraction
    integer :: corners(16), used, stride, a, low, high, middle

    used = 1
    corners = 1
    weights = 0
    weights(1) = 1
    stride = 1
    do a = 1, 4
      associate (nodes => table%axes(a)%nodes)
        low = 1
        high = size(nodes)
        do while (high - low > 1)
          middle = (low + high)/2
          low = merge(middle, low, nodes(middle) <= place(a))
          high = merge(high, middle, nodes(middle) <= place(a))
        end do
        fraction = 0
        if (high > low) fraction = (place(a) - nodes(low))/(nodes(high) - nodes(low))
        if (fraction > 1 - 1e-6_dp) low = high
        corners(:used) = corners(:used) + (low - 1)*stride
        if (low < high .and. fraction > 1e-6_dp) then
          do middle = 1, used
            corners(used + middle) = corners(middle) + stride
            weights(used + middle) = weights(middle)*fraction
            weights(middle) = weights(middle)*(1 - fraction)
          end do
          used = 2*used
        end if
        stride = stride*size(nodes)
      end associate
    end do
    do a = 1, used, 4
      call add_four(size(total, 2), table%values, corners(a:a + 3), real(weights(a:a + 3), sp), total)
    end do
  end subroutine

  pure recursive subroutine add_four(count, values, nodes, weights, total)
    integer, intent(in) :: count, nodes(4)
    real(sp), intent(in) :: values(lanes, count, *), weights(4)
    real(sp), intent(inout) :: total(lanes, count)
    total = total + ((weights(1)*values(:, :, nodes(1)) + weights(2)*values(:, :, nodes(2))) &
                     + (weights(3)*values(:, :, nodes(3)) + weights(4)*values(:, :, nodes(4))))
  end subroutine

  ! Loading ----------------------------------------------------------------------------------------------------

  !> Read a file of rates. If the model's frequencies (Hz) or directions (degrees) are given, the file must be
  !> for those. A failure stops the program, unless there is a status; that is then not zero.
  recursive subroutine load(self, path, status, message, frequencies, directions)
    class(ice_source), intent(out) :: self
    character(*), intent(in) :: path
    integer, intent(out), optional :: status
    character(*), intent(out), optional :: message
    class(*), intent(in), optional :: frequencies(:), directions(:)
    character(:), allocatable :: fault  ! the first thing that went wrong
    character(200) :: reason
    integer(int64) :: bytes_left
    integer :: unit, code

    fault = ""
    open (newunit=unit, file=path, access="stream", form="unformatted", action="read", status="old", &
          iostat=code, iomsg=reason)
    if (code == 0) then
      call check_whole_file()
      if (fault == "") call read_contents()
      close (unit)
    else
      fault = "cannot be opened: "//trim(reason)
    end if
    if (fault == "" .and. present(frequencies)) call check_bins("frequencies", frequencies, self%frequencies)
    if (fault == "" .and. present(directions)) call check_bins("directions", directions, self%directions)
    if (fault == "") self%path = trim(path)
    if (fault /= "") fault = trim(path)//" "//fault
    if (present(message)) message = fault
    if (present(status)) status = merge(0, 1, fault == "")
    if (fault /= "" .and. .not. present(status)) call stop_with(fault)

  contains

    subroutine require(condition, complaint)
      logical, intent(in) :: condition
      character(*), intent(in) :: complaint
      if (.not. condition .and. fault == "") fault = complaint
    end subroutine

    !> Everything is read as characters, which no flag for the byte order changes. Zeros follow a fault.
    subroutine read_bytes(bytes)
      character(*), intent(out) :: bytes

      call require(len(bytes) <= bytes_left, "is damaged: it ends early")
      if (fault == "") read (unit, iostat=code, iomsg=reason) bytes
      if (code /= 0) call require(.false., "cannot be read: "//trim(reason))
      if (fault /= "") bytes = repeat(achar(0), len(bytes))
      bytes_left = bytes_left - len(bytes)
    end subroutine

    function integers(count)
      integer, intent(in) :: count
      integer(int32) :: integers(count)
      character(4*count) :: bytes
      integer :: i

      call read_bytes(bytes)
      do i = 1, count
        integers(i) = ior(ior(byte(bytes(4*i - 3:4*i - 3)), ishft(byte(bytes(4*i - 2:4*i - 2)), 8)), &
                          ior(ishft(byte(bytes(4*i - 1:4*i - 1)), 16), ishft(byte(bytes(4*i:4*i)), 24)))
      end do
    end function

    function reals(count)
      integer, intent(in) :: count
      real(sp) :: reals(count)
      integer(int32) :: words(count)

      words = integers(count)
      call require(all(ibits(words, 23, 8) < 255), "is damaged: a number is not finite")
      reals = 0
      if (fault == "") reals = transfer(words, 0.0_sp, count)
    end function

    !> The next integer, which counts items of so many bytes. They must fit in the file.
    integer function next_count(bytes_each)
      integer, intent(in) :: bytes_each
      integer(int32) :: word(1)

      word = integers(1)
      call require(word(1) >= 1 .and. word(1) <= bytes_left/bytes_each, "is damaged: a count is impossible")
      next_count = merge(word(1), 1_int32, fault == "")
    end function

    !> The first words, the length and the CRC-32, before anything else is believed.
    subroutine check_whole_file()
      integer(int32), parameter :: polynomial = not(int(z'12477CDF', int32))  ! EDB88320
      integer(int32) :: head(3), remainders(0:255), crc
      character(4096) :: bytes
      integer :: i, length

      inquire (unit, size=bytes_left)
      call require(bytes_left > 0, "is empty")
      length = int(min(bytes_left, int(len(magic), int64)))
      if (fault == "") call read_bytes(bytes(:length))
      if (fault == "") call require(bytes(:length) == magic(:length), &
                                    "is not a file of rates; `bandmodule export` writes those")
      head = integers(3)
      call require(head(1) >= 1, "is damaged: it has no format version")
      call require(head(1) <= format_version, "has format version "//trim(whole(int(head(1))))//", but this module " &
                   //"reads only up to "//trim(whole(format_version))//"; use a newer bandmodule_source.f90")
      call require(bytes_left >= head(2), "is damaged: it is truncated, and ends early")
      call require(bytes_left == head(2), "is damaged: it is longer than it says")
      remainders = [(int(i, int32), i=0, 255)]
      do i = 1, 8
        remainders = ieor(ishft(remainders, -1), merge(polynomial, 0_int32, btest(remainders, 0)))
      end do
      crc = not(0_int32)
      do while (bytes_left > 0 .and. fault == "")
        length = int(min(bytes_left, int(len(bytes), int64)))
        call read_bytes(bytes(:length))
        do i = 1, length
          crc = ieor(ishft(crc, -8), remainders(iand(ieor(crc, byte(bytes(i:i))), 255_int32)))
        end do
      end do
      call require(not(crc) == head(3), "is damaged: its checksum does not match its contents")
      bytes_left = head(2)
    end subroutine

    subroutine read_contents()
      real(dp) :: numbers(8)
      integer(int32) :: flags(2)
      integer :: n, i, j

      read (unit, pos=len(magic) + 13, iostat=code, iomsg=reason)
      n = next_count(1)  ! the description, which is for people
      do i = 1, n/4
        flags(:1) = integers(1)
      end do
      n = next_count(4)
      self%frequencies = real(reals(n), dp)
      self%groups = (n + lanes - 1)/lanes
      n = next_count(8)
      self%directions = real(reals(n), dp)
      self%position_of = integers(n) + 1
      n = maxval(self%position_of)
      call require(minval(self%position_of) == 1 .and. n >= 4 .and. n <= most_directions, &
                   "is damaged: its directions form no ring")
      if (fault /= "") return
      self%column_of = [(minloc(abs(self%position_of - j), 1), j=1, n)]
      flags = integers(2)
      self%per_cell_area = flags(1) /= 0
      self%has_depth = flags(2) /= 0
      numbers = real(reals(8), dp)
      self%first_angle = numbers(1)
      self%units = numbers(2:5)
      self%usual_depth = numbers(6)
      self%unbroken_diameter = numbers(7)
      self%stress_limit = numbers(8)
      allocate (self%scattering(max(next_count(32) - 4, 1)))
      call read_lattice(self%size_limit, 1, 1, 0.0_sp)
      call read_lattice(self%momentum, size(self%frequencies), 1, no_rate)
      call read_lattice(self%loss, size(self%frequencies), 1, no_rate)
      call read_lattice(self%harmonics, size(self%frequencies), n/2, 0.0_sp)
      do i = 1, size(self%scattering)
        call read_lattice(self%scattering(i), size(self%frequencies), 1, no_rate)
      end do
      allocate (self%phases(lanes, 2, 0:n/2 + 1, 0:n/2))
      do i = 0, n/2
        do j = 0, n/2 + 1
          self%phases(:, 1, j, i) = cos(2*pi*mod(i*j, n)/n)
          self%phases(:, 2, j, i) = sin(2*pi*mod(i*j, n)/n)
        end do
      end do
    end subroutine

    !> Each node holds `rows` rows of `width` values. Rows are filled up to whole groups.
    subroutine read_lattice(table, width, rows, filler)
      type(lattice), intent(out) :: table
      integer, intent(in) :: width, rows
      real(sp), intent(in) :: filler
      real(sp) :: padded(lanes*((width + lanes - 1)/lanes), rows)
      real(dp) :: nodes
      integer :: a, n

      nodes = 1
      do a = 1, 4
        n = next_count(4)
        table%axes(a)%nodes = real(reals(n), dp)
        call require(all(table%axes(a)%nodes(2:) > table%axes(a)%nodes(:n - 1)), "is damaged: an axis does not rise")
        nodes = nodes*n
      end do
      call require(4*nodes*width*rows <= bytes_left, "is damaged: a count is impossible")
      if (fault /= "") return
      allocate (table%values(lanes, size(padded)/lanes, nint(nodes)), stat=a)
      call require(a == 0, "does not fit in the memory")
      if (fault /= "") return
      padded = filler
      do n = 1, nint(nodes)
        padded(:width, :) = reshape(reals(width*rows), [width, rows])
        table%values(:, :, n) = reshape(padded, [lanes, size(padded)/lanes])
      end do
    end subroutine

    subroutine check_bins(name, given, own)
      character(*), intent(in) :: name
      class(*), intent(in) :: given(:)
      real(dp), intent(in) :: own(:)
      real(dp) :: value
      logical :: same
      integer :: i

      call require(size(given) == size(own), "is for other bins: it has "//trim(whole(size(own)))//" "//name &
                   //", and the model "//trim(whole(size(given))))
      do i = 1, min(size(given), size(own))
        value = number(given(i))
        if (name == "directions") then  ! whole degrees will do
          same = abs(modulo(value - own(i) + 180, 360.0_dp) - 180) <= 0.6_dp
        else  ! three digits will do
          same = abs(value - own(i)) <= 5e-3_dp*own(i)
        end if
        call require(same, "is for other bins: number "//trim(whole(i))//" of its "//name//" is "//trim(text(own(i))) &
                     //", and the model's is "//trim(text(value)))
      end do
    end subroutine
  end subroutine

  pure integer(int32) function byte(letter)
    character, intent(in) :: letter
    byte = iand(int(ichar(letter), int32), 255_int32)
  end function

  ! Messages ---------------------------------------------------------------------------------------------------

  recursive subroutine warn(kind, words)
    integer, intent(in) :: kind
    character(*), intent(in) :: words
    warned(kind) = .true.
    write (error_unit, "(a)") "bandmodule: warning: "//words//". This is said only once."
  end subroutine

  recursive subroutine stop_with(words)
    character(*), intent(in) :: words
    write (error_unit, "(a)") "bandmodule: error: "//words
    flush (error_unit)
    error stop 1
  end subroutine

  ! These have fixed lengths, since gfortran shares the length of a deferred one between threads.
  pure recursive character(12) function whole(value)
    integer, intent(in) :: value
    write (whole, "(i0)") value
  end function

  pure recursive character(16) function text(value)
    real(dp), intent(in) :: value
    write (text, "(g0.4)") value
    if (value < -1e-6_dp*far) text = "NaN"
  end function
end module
