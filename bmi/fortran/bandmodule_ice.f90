! Waves in an ice model, over the model's own arrays.
!
! An array with a value for each cell has the axes (i, j, block), (i, j) or (cell), with its halos. Further
! axes come before the block's: (i, j, category, block), (i, j, class, category, block), (i, j, frequency,
! block). Only the cells of sea that this rank owns are read or written, so halos are the host's to update.
! An input that is the same everywhere may be one number.
!
! Every rank makes the same calls. A failure writes its cause to standard error and stops the program,
! unless `status` is given: that is then 0 for success, and bandmodule_error() has the cause.
module bandmodule_ice
  use bandmodule_calls
  implicit none
  private
  public :: ice_waves, bandmodule_error

  type :: ice_waves
    private
    type(c_ptr) :: component = c_null_ptr
  contains
    procedure :: setup, step, get, frequency_count, save_restart, load_restart, finalize
    procedure, private :: configure_text, configure_logical, configure_int, configure_float, configure_double
    generic :: configure => configure_text, configure_logical, configure_int, configure_float, configure_double
  end type

contains

  subroutine setup(this, step, sea, config_file, start_time, comm, grid_shape, halo, first_i, first_j, cells, &
                   longitude, latitude, radians, dx, dy, categories, diameter_edges, frequencies, breakup, status)
    class(ice_waves), intent(inout) :: this
    real(c_double), intent(in), target :: step  ! s
    logical, intent(in), contiguous, target :: sea(..)  ! false on land; its shape is that of all the arrays
    character(*), intent(in), optional :: config_file  ! for any other key of the configuration
    real(c_double), intent(in), optional, target :: start_time  ! s on the host's clock; by default 0
    integer, intent(in), optional, target :: comm  ! the MPI communicator's handle
    integer, intent(in), optional, contiguous, target :: grid_shape(:)  ! the whole grid's cells along i and j
    integer, intent(in), optional, target :: halo  ! its width in cells; by default 0
    ! For each block in use: the index in the whole grid, from 1, of its first cell inside the halo.
    integer, intent(in), optional, contiguous, target :: first_i(:), first_j(:)
    ! In place of those three: each point's number in the whole grid, from 1; 0 where another rank owns it.
    integer, intent(in), optional, contiguous, target :: cells(..)
    real(c_double), intent(in), optional, contiguous, target :: longitude(..), latitude(..)  ! of the centres
    logical, intent(in), optional, target :: radians  ! by default those two are in degrees
    real(c_double), intent(in), optional, contiguous, target :: dx(..), dy(..)  ! m; the cells' sizes
    integer, intent(in), optional, target :: categories  ! of thickness, if `area` and `volume` have them
    real(c_double), intent(in), optional, contiguous, target :: diameter_edges(:)  ! m; of the floe classes
    real(c_double), intent(in), optional, contiguous, target :: frequencies(:)  ! Hz; by default Icepack's 25
    logical, intent(in), optional, target :: breakup  ! let the waves break the host's floes; by default not
    integer, intent(out), optional :: status
    integer :: outcome
    outcome = 0
    call lend(this, "step", "double", step, outcome)
    call lend(this, "sea", "logical", sea, outcome)
    if (present(start_time)) call lend(this, "start_time", "double", start_time, outcome)
    if (present(comm)) call lend(this, "comm", "int", comm, outcome)
    if (present(grid_shape)) call lend(this, "grid_shape", "int", grid_shape, outcome)
    if (present(halo)) call lend(this, "halo", "int", halo, outcome)
    if (present(first_i)) call lend(this, "first_i", "int", first_i, outcome)
    if (present(first_j)) call lend(this, "first_j", "int", first_j, outcome)
    if (present(cells)) call lend(this, "cells", "int", cells, outcome)
    if (present(longitude)) call lend(this, "longitude", "double", longitude, outcome)
    if (present(latitude)) call lend(this, "latitude", "double", latitude, outcome)
    if (present(radians)) call lend(this, "radians", "logical", radians, outcome)
    if (present(dx)) call lend(this, "dx", "double", dx, outcome)
    if (present(dy)) call lend(this, "dy", "double", dy, outcome)
    if (present(categories)) call lend(this, "categories", "int", categories, outcome)
    if (present(diameter_edges)) call lend(this, "diameter_edges", "double", diameter_edges, outcome)
    if (present(frequencies)) call lend(this, "frequencies", "double", frequencies, outcome)
    if (present(breakup)) call lend(this, "breakup", "logical", breakup, outcome)
    if (outcome == 0 .and. present(config_file)) then
      outcome = bandmodule_do(this%component, c("ice_setup"), c(config_file))
    else if (outcome == 0) then
      outcome = bandmodule_do(this%component, c("ice_setup"), c(""))
    end if
    call report(outcome, status)
  end subroutine

  subroutine step(this, area, volume, floe_diameter, floe_shares, height, period, incoming_spectrum, direction, &
                  spread, depth, add_stress_x, add_stress_y, spectrum, seconds, status, &
                  wind_east, wind_north, dissipation_factor, flexural_strength, youngs_modulus)
    class(ice_waves), intent(inout) :: this
    ! The ice's area fraction, and its volume per cell area (m); by category if the set-up has categories.
    real(c_double), intent(in), contiguous, target :: area(..), volume(..)
    ! The floe size, which break-up lowers: the largest diameter (m), or the shares of the ice's area by class.
    real(c_double), intent(inout), optional, contiguous, target :: floe_diameter(..), floe_shares(..)
    ! The waves in open water, unless [forcing] gives them: significant height (m) and peak period (s), or E(f) in m2 s.
    real(c_double), intent(in), optional, contiguous, target :: height(..), period(..), incoming_spectrum(..)
    ! Degrees. By default they come from `direction`, clockwise from north, with a spread of 30.
    real(c_double), intent(in), optional, contiguous, target :: direction(..), spread(..)
    real(c_double), intent(in), optional, contiguous, target :: depth(..)  ! m
    ! The waves' stress on the ice is added to these: Pa per cell area, at the centres, along i and j.
    real(c_double), intent(inout), optional, contiguous, target :: add_stress_x(..), add_stress_y(..)
    real(c_double), intent(inout), optional, contiguous, target :: spectrum(..)  ! gets E(f) in m2 s
    real(c_double), intent(in), optional, target :: seconds  ! by default the step of the set-up
    integer, intent(out), optional :: status
    ! Inputs that the configuration may ask for: the wind at 10 m (m/s), a factor, and two properties in Pa.
    real(c_double), intent(in), optional, contiguous, target :: wind_east(..), wind_north(..), &
      dissipation_factor(..), flexural_strength(..), youngs_modulus(..)
    integer :: outcome
    outcome = 0
    call lend(this, "area", "double", area, outcome)
    call lend(this, "volume", "double", volume, outcome)
    if (present(floe_diameter)) call lend(this, "floe_diameter", "double", floe_diameter, outcome)
    if (present(floe_shares)) call lend(this, "floe_shares", "double", floe_shares, outcome)
    if (present(height)) call lend(this, "height", "double", height, outcome)
    if (present(period)) call lend(this, "period", "double", period, outcome)
    if (present(incoming_spectrum)) call lend(this, "incoming_spectrum", "double", incoming_spectrum, outcome)
    if (present(direction)) call lend(this, "direction", "double", direction, outcome)
    if (present(spread)) call lend(this, "spread", "double", spread, outcome)
    if (present(depth)) call lend(this, "depth", "double", depth, outcome)
    if (present(add_stress_x)) call lend(this, "add_stress_x", "double", add_stress_x, outcome)
    if (present(add_stress_y)) call lend(this, "add_stress_y", "double", add_stress_y, outcome)
    if (present(spectrum)) call lend(this, "spectrum", "double", spectrum, outcome)
    if (present(seconds)) call lend(this, "seconds", "double", seconds, outcome)
    if (present(wind_east)) call lend(this, "wind_east", "double", wind_east, outcome)
    if (present(wind_north)) call lend(this, "wind_north", "double", wind_north, outcome)
    if (present(dissipation_factor)) call lend(this, "dissipation_factor", "double", dissipation_factor, outcome)
    if (present(flexural_strength)) call lend(this, "flexural_strength", "double", flexural_strength, outcome)
    if (present(youngs_modulus)) call lend(this, "youngs_modulus", "double", youngs_modulus, outcome)
    if (outcome == 0) outcome = bandmodule_do(this%component, c("ice_step"))
    call report(outcome, status)
  end subroutine

  ! Any variable of the component, by its standard name.
  subroutine get(this, name, dest, status)
    class(ice_waves), intent(inout) :: this
    character(*), intent(in) :: name
    real(c_double), intent(inout), contiguous, target :: dest(..)
    integer, intent(out), optional :: status
    integer :: outcome
    outcome = 0
    call lend(this, "dest", "double", dest, outcome)
    if (outcome == 0) outcome = bandmodule_do(this%component, c("ice_get"), c(name))
    call report(outcome, status)
  end subroutine

  ! The length of the frequency axis of `spectrum`; 0 before setup.
  integer function frequency_count(this) result(count)
    class(ice_waves), intent(in) :: this
    if (bandmodule_int(this%component, c("ice_frequency_count"), value=count) /= 0) count = 0
  end function

  ! One file for all ranks, which a run with other blocks and ranks may load.
  subroutine save_restart(this, path, status)
    class(ice_waves), intent(in) :: this
    character(*), intent(in) :: path
    integer, intent(out), optional :: status
    call report(bandmodule_do(this%component, c("save_restart"), c(path)), status)
  end subroutine

  ! After setup. If that was given a start_time, the file must be of that time.
  subroutine load_restart(this, path, status)
    class(ice_waves), intent(inout) :: this
    character(*), intent(in) :: path
    integer, intent(out), optional :: status
    call report(bandmodule_do(this%component, c("ice_load_restart"), c(path)), status)
  end subroutine

  subroutine finalize(this, status)
    class(ice_waves), intent(inout) :: this
    integer, intent(out), optional :: status
    call report(bandmodule_close(this%component), status)
  end subroutine

  ! Before setup: a key of the configuration, such as "physics.dissipation".

  subroutine configure_text(this, key, value, status)
    class(ice_waves), intent(inout) :: this
    character(*), intent(in) :: key, value
    integer, intent(out), optional :: status
    call report(bandmodule_give_text(this%component, c(key), c(value)), status)
  end subroutine

  subroutine configure_logical(this, key, value, status)
    class(ice_waves), intent(inout) :: this
    character(*), intent(in) :: key
    logical, intent(in), contiguous, target :: value(..)
    integer, intent(out), optional :: status
    call report(give(this%component, "configure_array", key, "logical", c_loc(value), shape(value)), status)
  end subroutine

  subroutine configure_int(this, key, value, status)
    class(ice_waves), intent(inout) :: this
    character(*), intent(in) :: key
    integer(c_int), intent(in), contiguous, target :: value(..)
    integer, intent(out), optional :: status
    call report(give(this%component, "configure_array", key, "int", c_loc(value), shape(value)), status)
  end subroutine

  subroutine configure_float(this, key, value, status)
    class(ice_waves), intent(inout) :: this
    character(*), intent(in) :: key
    real(c_float), intent(in), contiguous, target :: value(..)
    integer, intent(out), optional :: status
    call report(give(this%component, "configure_array", key, "float", c_loc(value), shape(value)), status)
  end subroutine

  subroutine configure_double(this, key, value, status)
    class(ice_waves), intent(inout) :: this
    character(*), intent(in) :: key
    real(c_double), intent(in), contiguous, target :: value(..)
    integer, intent(out), optional :: status
    call report(give(this%component, "configure_array", key, "double", c_loc(value), shape(value)), status)
  end subroutine

  ! Let the component's next call see an argument, unless something has failed. The caller's own dummy
  ! argument is contiguous, so no copy is made here, and the address holds until the caller returns.
  subroutine lend(this, name, type, values, outcome)
    class(ice_waves), intent(inout) :: this
    character(*), intent(in) :: name, type
    type(*), target :: values(..)
    integer, intent(inout) :: outcome
    if (outcome == 0) outcome = give(this%component, "lend", name, type, c_loc(values), shape(values))
  end subroutine

  subroutine report(outcome, status)
    integer, intent(in) :: outcome
    integer, intent(out), optional :: status
    if (present(status)) then
      status = outcome
    else if (outcome /= 0) then
      error stop "bandmodule failed"
    end if
  end subroutine

end module
