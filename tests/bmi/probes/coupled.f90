! A NUOPC application of the cap and a stand-in for an ice model, which writes down what it receives.
!
!   coupled grid|mesh [ATTRIBUTE VALUE]...
!
! The ice lies on a Grid of 8 by 4 cells, or on the Mesh of mesh.nc. The attributes are the cap's. The run
! has two steps, and leaves out the first if its start_type is continue.
module stand_in_ice
  use ESMF
  use NUOPC
  use NUOPC_Model, model_services => SetServices
  implicit none
  private
  public :: ice_services, check, argument

  character(*), parameter :: sent(*) = [character(24) :: "Si_ifrac", "Si_thick", "Si_floediam", "Sw_incoming_height"]
  character(*), parameter :: received(*) = [character(24) :: "Sw_Hs", "Fwxi_taux", "Fwxi_tauy", "Sw_floediam", &
                                            "Sw_elevation_spectrum"]
  integer, parameter :: dp = ESMF_KIND_R8, nx = 8, ny = 4, bins = 25
  type(ESMF_Grid) :: grid
  type(ESMF_Mesh) :: mesh
  type(ESMF_DistGrid) :: distribution

contains

  subroutine check(rc)
    integer, intent(in) :: rc
    if (rc /= ESMF_SUCCESS) call ESMF_Finalize(endflag=ESMF_END_ABORT)
  end subroutine

  function argument(place) result(text)
    integer, intent(in) :: place
    character(64) :: text
    call get_command_argument(place, text)
  end function

  subroutine ice_services(model, rc)
    type(ESMF_GridComp) :: model
    integer, intent(out) :: rc
    call NUOPC_CompDerive(model, model_services, rc=rc)
    call NUOPC_CompSpecialize(model, label_Advertise, specRoutine=advertise, rc=rc)
    call NUOPC_CompSpecialize(model, label_RealizeProvided, specRoutine=realize, rc=rc)
    call NUOPC_CompSpecialize(model, label_CheckImport, specRoutine=NUOPC_NoOp, rc=rc)
    call NUOPC_CompSpecialize(model, label_Advance, specRoutine=NUOPC_NoOp, rc=rc)
    call NUOPC_CompSpecialize(model, label_Finalize, specRoutine=write_down, rc=rc)
  end subroutine

  subroutine advertise(model, rc)
    type(ESMF_GridComp) :: model
    integer, intent(out) :: rc
    type(ESMF_State) :: imports, exports
    call NUOPC_ModelGet(model, importState=imports, exportState=exports, rc=rc)
    call NUOPC_Advertise(exports, sent, rc=rc)
    call NUOPC_Advertise(imports, received, rc=rc)
    if (argument(1) == "mesh") call NUOPC_Advertise(imports, "cpl_scalars", rc=rc)
  end subroutine

  function numbers_of(piece) result(numbers)
    integer, intent(in) :: piece
    integer, allocatable :: numbers(:)
    integer :: count
    call ESMF_DistGridGet(distribution, piece, elementCount=count)
    allocate (numbers(count))
    call ESMF_DistGridGet(distribution, piece, seqIndexList=numbers)
  end function

  ! On one PET it keeps its coordinates along its axes, and on more it has four pieces.
  subroutine make_grid(pets)
    integer, intent(in) :: pets
    integer, pointer :: mask(:, :)
    real(dp), pointer :: x(:, :), y(:, :)
    integer :: pieces, piece
    if (pets == 1) then
      grid = ESMF_GridCreateNoPeriDimUfrm(maxIndex=[nx, ny], minCornerCoord=[0d0, 70d0], &
                                          maxCornerCoord=[1d0, 70.125d0], staggerLocList=[ESMF_STAGGERLOC_CENTER])
    else
      grid = ESMF_GridCreateNoPeriDim(maxIndex=[nx, ny], regDecomp=[2, 2])
      call ESMF_GridAddCoord(grid)
    end if
    call ESMF_GridAddItem(grid, ESMF_GRIDITEM_MASK)
    call ESMF_GridGet(grid, distgrid=distribution, localDeCount=pieces)
    do piece = 0, pieces - 1
      call ESMF_GridGetItem(grid, ESMF_GRIDITEM_MASK, localDE=piece, farrayPtr=mask)
      mask = reshape(merge(0, 1, numbers_of(piece) == 13), shape(mask))
      if (pets == 1) exit
      call ESMF_GridGetCoord(grid, 1, localDE=piece, farrayPtr=x)
      call ESMF_GridGetCoord(grid, 2, localDE=piece, farrayPtr=y)
      x = reshape((mod(numbers_of(piece) - 1, nx) + 0.5d0) / 8, shape(x))
      y = reshape(70 + ((numbers_of(piece) - 1) / nx + 0.5d0) / 32, shape(y))
    end do
  end subroutine

  type(ESMF_Field) function new_field(name) result(field)
    character(*), intent(in) :: name
    if (argument(1) == "grid" .and. name == "Sw_elevation_spectrum") then
      field = ESMF_FieldCreate(grid, ESMF_TYPEKIND_R8, ungriddedLBound=[1], ungriddedUBound=[bins], name=name)
    else if (argument(1) == "grid") then
      field = ESMF_FieldCreate(grid, ESMF_TYPEKIND_R8, name=name)
    else if (name == "Sw_elevation_spectrum") then
      field = ESMF_FieldCreate(mesh, ESMF_TYPEKIND_R8, meshloc=ESMF_MESHLOC_ELEMENT, gridToFieldMap=[2], &
                               ungriddedLBound=[1], ungriddedUBound=[bins], name=name)
    else
      field = ESMF_FieldCreate(mesh, ESMF_TYPEKIND_R8, meshloc=ESMF_MESHLOC_ELEMENT, name=name)
    end if
  end function

  subroutine realize(model, rc)
    type(ESMF_GridComp) :: model
    integer, intent(out) :: rc
    type(ESMF_State) :: imports, exports
    type(ESMF_Field) :: field
    real(dp), pointer :: line(:), plane(:, :)
    real(dp), allocatable :: values(:, :)
    integer :: item, pets, pieces, piece
    call NUOPC_ModelGet(model, importState=imports, exportState=exports, rc=rc)
    if (argument(1) == "grid") then
      call ESMF_GridCompGet(model, petCount=pets)
      call make_grid(pets)
    else
      mesh = ESMF_MeshCreate("mesh.nc", fileformat=ESMF_FILEFORMAT_ESMFMESH)
      call ESMF_MeshGet(mesh, elementDistgrid=distribution)
    end if
    do item = 1, size(received)
      call NUOPC_Realize(imports, new_field(trim(received(item))), rc=rc)
    end do
    if (argument(1) == "mesh") call NUOPC_Realize(imports, ESMF_FieldCreate(ESMF_GridCreate(ESMF_DistGridCreate([1], [1])), &
      ESMF_TYPEKIND_R8, gridToFieldMap=[2], ungriddedLBound=[1], ungriddedUBound=[3], name="cpl_scalars"), rc=rc)
    do item = 1, size(sent)
      field = new_field(trim(sent(item)))
      call NUOPC_Realize(exports, field, rc=rc)
      call ESMF_FieldGet(field, localDeCount=pieces)
      do piece = 0, pieces - 1
        associate (cell => numbers_of(piece) - 1)
          allocate (values(size(cell), size(sent)))
          values(:, 1) = merge(0.75d0, 0d0, mod(cell, nx) >= 2)
          values(:, 2) = 1 + cell / 32d0
          values(:, 3) = 120
          values(:, 4) = 2 + 0.25d0 * (cell / nx)
        end associate
        if (argument(1) == "grid") then
          call ESMF_FieldGet(field, piece, plane)
          plane = reshape(values(:, item), shape(plane))
        else
          call ESMF_FieldGet(field, piece, line)
          line = values(:, item)
        end if
        deallocate (values)
      end do
    end do
  end subroutine

  subroutine write_down(model, rc)
    type(ESMF_GridComp) :: model
    integer, intent(out) :: rc
    type(ESMF_State) :: imports
    type(ESMF_Field) :: field
    real(dp), pointer :: line(:), plane(:, :), block(:, :, :)
    real(dp), allocatable :: rows(:, :)
    integer :: rank, file, pieces, piece, item, cell
    call NUOPC_ModelGet(model, importState=imports, rc=rc)
    call ESMF_GridCompGet(model, localPet=rank)
    open (newunit=file, file="rank" // achar(iachar("0") + rank) // ".txt")
    call ESMF_StateGet(imports, "Sw_Hs", field)
    call ESMF_FieldGet(field, localDeCount=pieces)
    do piece = 0, pieces - 1
      allocate (rows(size(numbers_of(piece)), 0:4 + bins))
      rows(:, 0) = numbers_of(piece) - 1
      do item = 1, size(received)
        call ESMF_StateGet(imports, trim(received(item)), field)
        if (argument(1) == "grid" .and. item == 5) then
          call ESMF_FieldGet(field, piece, block)
          rows(:, 5:) = reshape(block, [size(rows, 1), bins])
        else if (argument(1) == "grid") then
          call ESMF_FieldGet(field, piece, plane)
          rows(:, item) = [plane]
        else if (item == 5) then
          call ESMF_FieldGet(field, piece, plane)
          rows(:, 5:) = transpose(plane)
        else
          call ESMF_FieldGet(field, piece, line)
          rows(:, item) = line
        end if
      end do
      do cell = 1, size(rows, 1)
        write (file, "(*(es26.17e3))") rows(cell, :)
      end do
      deallocate (rows)
    end do
    close (file)
    if (argument(1) == "mesh" .and. rank == 0) then
      call ESMF_StateGet(imports, "cpl_scalars", field)
      call ESMF_FieldGet(field, 0, plane)
      print "(a, 3i2)", "scalars:", nint(plane)
    end if
  end subroutine

end module

module stand_in_driver
  use ESMF
  use NUOPC
  use NUOPC_Driver, driver_services => SetServices
  use bandmodule_nuopc, only: wave_services => SetServices
  use stand_in_ice
  implicit none
  private
  public :: SetServices

contains

  subroutine SetServices(driver, rc)
    type(ESMF_GridComp) :: driver
    integer, intent(out) :: rc
    call NUOPC_CompDerive(driver, driver_services, rc=rc)
    call NUOPC_CompSpecialize(driver, label_SetModelServices, specRoutine=add_models, rc=rc)
    call NUOPC_CompSpecialize(driver, label_SetRunSequence, specRoutine=set_sequence, rc=rc)
  end subroutine

  subroutine add_models(driver, rc)
    type(ESMF_GridComp) :: driver
    integer, intent(out) :: rc
    type(ESMF_GridComp) :: waves
    type(ESMF_Time) :: start
    type(ESMF_TimeInterval) :: step
    type(ESMF_Clock) :: clock
    integer :: place
    call NUOPC_DriverAddComp(driver, "ICE", ice_services, rc=rc)
    call NUOPC_DriverAddComp(driver, "WAV", wave_services, comp=waves, rc=rc)
    do place = 2, command_argument_count(), 2
      call NUOPC_CompAttributeAdd(waves, [argument(place)], rc=rc)
      call NUOPC_CompAttributeSet(waves, trim(argument(place)), trim(argument(place + 1)), rc=rc)
    end do
    call ESMF_TimeSet(start, yy=2024, mm=3, dd=1)
    call ESMF_TimeIntervalSet(step, s=600)
    clock = ESMF_ClockCreate(step, start, stopTime=start + 2 * step)
    if (any([(argument(place) == "continue", place=1, command_argument_count())])) call ESMF_ClockAdvance(clock)
    call ESMF_GridCompSet(driver, clock=clock, rc=rc)
  end subroutine

  subroutine set_sequence(driver, rc)
    type(ESMF_GridComp) :: driver
    integer, intent(out) :: rc
    call NUOPC_DriverIngestRunSequence(driver, NUOPC_FreeFormatCreate(stringList=[character(NUOPC_FreeFormatLen) :: &
      "@600", "ICE", "ICE -> WAV :remapMethod=redist", "WAV", "WAV -> ICE :remapMethod=redist", "@"]), &
      autoAddConnectors=.true., rc=rc)
  end subroutine

end module

program coupled
  use, intrinsic :: ieee_exceptions
  use ESMF
  use NUOPC
  use stand_in_driver
  use stand_in_ice, only: check
  implicit none
  type(ESMF_GridComp) :: driver
  integer :: rc, own

  call ieee_set_halting_mode(ieee_usual, .false.)  ! UCX divides by zero while MPI starts
  call ESMF_Initialize(defaultCalKind=ESMF_CALKIND_GREGORIAN, logKindFlag=ESMF_LOGKIND_MULTI_ON_ERROR, rc=rc)
  call ieee_set_halting_mode(ieee_usual, .true.)
  call NUOPC_FieldDictionarySetAutoAdd(.true.)
  driver = ESMF_GridCompCreate(name="driver")
  call ESMF_GridCompSetServices(driver, SetServices, userRc=own, rc=rc)
  call check(max(rc, own))
  call ESMF_GridCompInitialize(driver, userRc=own, rc=rc)
  call check(max(rc, own))
  call ESMF_GridCompRun(driver, userRc=own, rc=rc)
  call check(max(rc, own))
  call ESMF_GridCompFinalize(driver, userRc=own, rc=rc)
  call check(max(rc, own))
  call ESMF_Finalize()
end program
