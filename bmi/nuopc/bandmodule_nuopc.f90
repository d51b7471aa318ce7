! bandmodule as a NUOPC model, in the place of the wave model, with the field names of CMEPS.
!
! It lies on the ESMF mesh file that the attribute mesh_wav names. Without that attribute it takes the Grid
! or Mesh of Si_ifrac from the component that sends it. The manual lists the fields and the attributes.
! This file only moves them to and from bandmodule_bmi/cap.py, which gives them their meaning.
module bandmodule_nuopc
  use ESMF
  use NUOPC
  use NUOPC_Model, only: model_services => SetServices, NUOPC_ModelGet, SetVM, label_Advertise, &
    label_RealizeProvided, label_RealizeAccepted, label_CheckImport, label_Advance, label_Finalize
  use bandmodule_calls
  use bandmodule_esmf
  implicit none
  private
  public :: SetServices, SetVM

  type :: exchanged
    character(24) :: name
    character(8) :: units
  end type

  type(exchanged), parameter :: imports(*) = [ &
    exchanged("Si_ifrac", "1"), exchanged("Si_thick", "m"), exchanged("Si_floediam", "m"), &
    exchanged("Sw_incoming_height", "m"), exchanged("Sw_incoming_period", "s"), &
    exchanged("Sw_incoming_direction", "degree"), exchanged("Sa_u10m", "m s-1"), exchanged("Sa_v10m", "m s-1")]
  type(exchanged), parameter :: exports(*) = [ &
    exchanged("Sw_elevation_spectrum", "m2 s"), exchanged("Sw_floediam", "m"), exchanged("Sw_Hs", "m"), &
    exchanged("Fwxi_taux", "N m-2"), exchanged("Fwxi_tauy", "N m-2"), exchanged("Sw_lamult", "1"), &
    exchanged("Sw_z0", "m")]
  character(*), parameter :: attributes(*) = [character(32) :: "config_file", "mesh_wav", "mesh_mask", &
    "grid_nx", "grid_ny", "wav_nx", "wav_ny", "incoming_height", "incoming_period", "incoming_direction", &
    "wav_coupling_to_cice", "start_type", "read_restart", "restart_optional", "restart_option", "restart_n", &
    "restart_ymd", "restart_dir", "write_restart_at_endofrun", "case_name", "inst_suffix", &
    "atm_cpl_dt", "lnd_cpl_dt", "ice_cpl_dt", "ocn_cpl_dt", "glc_cpl_dt", "rof_cpl_dt", "wav_cpl_dt", "esp_cpl_dt"]

  type(c_ptr), save :: waves = c_null_ptr
  type(cell_list), save, target :: cells
  integer, save :: bins

contains

  subroutine SetServices(model, rc)
    type(ESMF_GridComp) :: model
    integer, intent(out) :: rc
    call NUOPC_CompDerive(model, model_services, rc=rc)
    if (rc == ESMF_SUCCESS) call NUOPC_CompSpecialize(model, label_Advertise, specRoutine=advertise, rc=rc)
    if (rc == ESMF_SUCCESS) call NUOPC_CompSpecialize(model, label_RealizeProvided, specRoutine=provide, rc=rc)
    if (rc == ESMF_SUCCESS) call NUOPC_CompSpecialize(model, label_RealizeAccepted, specRoutine=accept, rc=rc)
    if (rc == ESMF_SUCCESS) call NUOPC_CompSpecialize(model, label_Advance, specRoutine=advance, rc=rc)
    if (rc == ESMF_SUCCESS) call NUOPC_CompSpecialize(model, label_Finalize, specRoutine=finish, rc=rc)
    ! The ice may be of the start of the step or of its end, as the run sequence has it.
    if (rc == ESMF_SUCCESS) call NUOPC_CompSpecialize(model, label_CheckImport, specRoutine=NUOPC_NoOp, rc=rc)
  end subroutine

  ! Empty if it is not set.
  function attribute(model, name) result(text)
    type(ESMF_GridComp), intent(in) :: model
    character(*), intent(in) :: name
    character(:), allocatable :: text
    character(4096) :: value
    logical :: is_present, is_set
    integer :: rc
    call NUOPC_CompAttributeGet(model, name, value, isPresent=is_present, isSet=is_set, rc=rc)
    text = ""
    if (rc == ESMF_SUCCESS .and. is_present .and. is_set) text = trim(adjustl(value))
  end function

  integer function whole_number(model, name, rc) result(number)
    type(ESMF_GridComp), intent(in) :: model
    character(*), intent(in) :: name
    integer, intent(inout) :: rc
    character(:), allocatable :: text
    real(dp) :: value
    integer :: status
    text = attribute(model, name)
    value = 0
    status = 1
    if (text /= "" .and. verify(text, "0123456789+-.eEdD") == 0) read (text, *, iostat=status) value
    if (status /= 0) call refuse("the attribute " // name // " must be a number, not '" // text // "'", rc)
    number = nint(value)
  end function

  ! Put the cause of a failure of the component in ESMF's log.
  subroutine check(status, rc)
    integer, intent(in) :: status
    integer, intent(inout) :: rc
    if (status /= 0) call refuse(bandmodule_error(), rc)
  end subroutine

  ! Let the component's next call see a contiguous array, which must last until then.
  subroutine lend(name, type, values, rc)
    character(*), intent(in) :: name, type
    type(*), target :: values(..)
    integer, intent(inout) :: rc
    if (rc == ESMF_SUCCESS) call check(give(waves, "lend", name, type, c_loc(values), shape(values)), rc)
  end subroutine

  subroutine tell(name, text, rc)
    character(*), intent(in) :: name, text
    integer, intent(inout) :: rc
    if (rc == ESMF_SUCCESS .and. text /= "") call check(bandmodule_give_text(waves, c(name), c(text)), rc)
  end subroutine

  subroutine export_values(name, count, values, rc)
    character(*), intent(in) :: name
    integer, intent(in) :: count  ! of bins
    real(dp), allocatable, target, intent(out) :: values(:, :)
    integer, intent(inout) :: rc
    allocate (values(size(cells%sea), count), source=0.0_dp)
    call lend("dest", "double", values, rc)
    if (rc == ESMF_SUCCESS) call check(bandmodule_do(waves, c("cap_export"), c(name)), rc)
  end subroutine

  subroutine advertise(model, rc)
    type(ESMF_GridComp) :: model
    integer, intent(out) :: rc
    type(ESMF_State) :: from_others, to_others
    character(:), allocatable :: offer, scalars
    integer :: item
    offer = trim(merge("cannot provide", "will provide  ", attribute(model, "mesh_wav") == ""))
    call NUOPC_ModelGet(model, importState=from_others, exportState=to_others, rc=rc)
    do item = 1, size(imports)
      call advertise_one(from_others, imports(item))
    end do
    do item = 1, size(exports)
      call advertise_one(to_others, exports(item))
    end do
    scalars = attribute(model, "ScalarFieldName")
    offer = "will provide"
    if (scalars /= "") call advertise_one(to_others, exchanged(scalars, "1"))

  contains

    subroutine advertise_one(state, field)
      type(ESMF_State), intent(inout) :: state
      type(exchanged), intent(in) :: field
      if (rc /= ESMF_SUCCESS) return
      if (.not. NUOPC_FieldDictionaryHasEntry(trim(field%name))) &
        call NUOPC_FieldDictionaryAddEntry(trim(field%name), trim(field%units), rc=rc)
      if (rc == ESMF_SUCCESS) call NUOPC_Advertise(state, trim(field%name), TransferOfferGeomObject=offer, rc=rc)
    end subroutine

  end subroutine

  subroutine provide(model, rc)
    type(ESMF_GridComp) :: model
    integer, intent(out) :: rc
    type(ESMF_State) :: from_others
    type(ESMF_Mesh) :: mesh
    type(ESMF_Field) :: ice
    real(dp), allocatable :: mask(:, :)
    logical :: is_masked
    rc = ESMF_SUCCESS
    if (attribute(model, "mesh_wav") == "") return
    mesh = ESMF_MeshCreate(attribute(model, "mesh_wav"), fileformat=ESMF_FILEFORMAT_ESMFMESH, rc=rc)
    if (rc == ESMF_SUCCESS) call NUOPC_ModelGet(model, importState=from_others, rc=rc)
    if (rc == ESMF_SUCCESS) call require(from_others, "Si_ifrac", rc)
    if (rc == ESMF_SUCCESS) ice = ESMF_FieldCreate(mesh, ESMF_TYPEKIND_R8, meshloc=ESMF_MESHLOC_ELEMENT, name="Si_ifrac", rc=rc)
    if (rc == ESMF_SUCCESS) call NUOPC_Realize(from_others, ice, rc=rc)
    if (rc == ESMF_SUCCESS) call start(model, ice, rc)
    ! Land that mesh_mask added must be in the mesh too, or the mediator would interpolate our zeros there.
    if (rc == ESMF_SUCCESS) call ESMF_MeshGet(mesh, elementMaskIsPresent=is_masked, rc=rc)
    if (rc /= ESMF_SUCCESS) return
    call export_values("mask", 1, mask, rc)
    if (rc == ESMF_SUCCESS .and. is_masked .and. attribute(model, "mesh_mask") /= "") &
      call ESMF_MeshSet(mesh, elementMask=nint(mask(:, 1)), rc=rc)
  end subroutine

  subroutine accept(model, rc)
    type(ESMF_GridComp) :: model
    integer, intent(out) :: rc
    type(ESMF_State) :: from_others
    type(ESMF_Field) :: ice
    rc = ESMF_SUCCESS
    if (attribute(model, "mesh_wav") /= "") return
    call NUOPC_ModelGet(model, importState=from_others, rc=rc)
    if (rc == ESMF_SUCCESS) call require(from_others, "Si_ifrac", rc)
    if (rc == ESMF_SUCCESS) call NUOPC_Realize(from_others, "Si_ifrac", field=ice, rc=rc)
    if (rc == ESMF_SUCCESS) call start(model, ice, rc)
  end subroutine

  subroutine require(state, name, rc)
    type(ESMF_State), intent(in) :: state
    character(*), intent(in) :: name
    integer, intent(inout) :: rc
    if (.not. NUOPC_IsConnected(state, name)) call refuse("no component sends " // name, rc)
  end subroutine

  ! Set the waves up on the cells of the field Si_ifrac, and put every other field that is connected on those cells.
  subroutine start(model, ice, rc)
    type(ESMF_GridComp) :: model
    type(ESMF_Field), intent(in) :: ice
    integer, intent(out) :: rc
    type(ESMF_State) :: from_others, to_others
    integer :: item
    call NUOPC_ModelGet(model, importState=from_others, exportState=to_others, rc=rc)
    if (rc == ESMF_SUCCESS) call require(from_others, "Si_thick", rc)
    if (rc == ESMF_SUCCESS) call list_cells(ice, cells, rc)
    if (rc == ESMF_SUCCESS) call set_up(model, rc)
    do item = 2, size(imports)  ! the first is `ice`
      call realize(from_others, trim(imports(item)%name), 0)
    end do
    do item = 1, size(exports)
      call realize(to_others, trim(exports(item)%name), merge(bins, 0, exports(item)%name == "Sw_elevation_spectrum"))
    end do
    if (rc == ESMF_SUCCESS .and. attribute(model, "ScalarFieldName") /= "") call export_scalars(model, to_others, rc)
    if (rc == ESMF_SUCCESS) call export_fields(to_others, rc)  ! a continued run starts with its waves

  contains

    subroutine realize(state, name, its_bins)
      type(ESMF_State), intent(inout) :: state
      character(*), intent(in) :: name
      integer, intent(in) :: its_bins
      type(ESMF_Field) :: field
      if (rc /= ESMF_SUCCESS) return
      if (NUOPC_IsConnected(state, name)) then
        field = field_like(ice, name, its_bins, rc)
        if (rc == ESMF_SUCCESS) call NUOPC_Realize(state, field, rc=rc)
      else
        call ESMF_StateRemove(state, [name], rc=rc)
      end if
    end subroutine

  end subroutine

  subroutine set_up(model, rc)
    type(ESMF_GridComp) :: model
    integer, intent(out) :: rc
    type(ESMF_State) :: from_others, to_others
    type(ESMF_VM) :: vm
    type(ESMF_Clock) :: clock
    type(ESMF_Time) :: times(2)
    type(ESMF_TimeInterval) :: step
    type(ESMF_CalKind_Flag) :: calendar
    character(:), allocatable :: connected
    real(dp), target :: start_time, seconds
    integer, target :: comm, dates(4, 2)
    logical, target :: is_flat, radians
    integer :: item
    call ESMF_GridCompGet(model, vm=vm, rc=rc)
    if (rc == ESMF_SUCCESS) call NUOPC_ModelGet(model, driverClock=clock, importState=from_others, exportState=to_others, rc=rc)
    if (rc == ESMF_SUCCESS) call ESMF_VMGet(vm, mpiCommunicator=comm, rc=rc)
    if (rc == ESMF_SUCCESS) call ESMF_ClockGet(clock, startTime=times(1), currTime=times(2), timeStep=step, &
                                               calkindflag=calendar, rc=rc)
    if (rc == ESMF_SUCCESS) call ESMF_TimeGet(times(2), s_r8=start_time, rc=rc)
    if (rc == ESMF_SUCCESS) call ESMF_TimeIntervalGet(step, s_r8=seconds, rc=rc)
    if (rc /= ESMF_SUCCESS) return
    if (calendar == ESMF_CALKIND_NOLEAP) call tell("calendar", "noleap", rc)
    if (calendar == ESMF_CALKIND_360DAY) call tell("calendar", "360_day", rc)
    if (calendar == ESMF_CALKIND_JULIAN) call tell("calendar", "julian", rc)
    do item = 1, 2
      if (calendar == ESMF_CALKIND_NOCALENDAR .or. calendar == ESMF_CALKIND_JULIANDAY .or. &
          calendar == ESMF_CALKIND_MODJULIANDAY .or. calendar == ESMF_CALKIND_CUSTOM) then  ! none has months
        dates(:, item) = [2000, 1, 1, 0]
        if (rc == ESMF_SUCCESS) call ESMF_TimeIntervalGet(times(item) - times(1), s=dates(4, item), rc=rc)
      else if (rc == ESMF_SUCCESS) then
        call ESMF_TimeGet(times(item), yy=dates(1, item), mm=dates(2, item), dd=dates(3, item), s=dates(4, item), rc=rc)
      end if
    end do
    connected = ""
    do item = 1, size(imports)
      if (NUOPC_IsConnected(from_others, trim(imports(item)%name))) connected = connected // imports(item)%name
    end do
    do item = 1, size(exports)
      if (NUOPC_IsConnected(to_others, trim(exports(item)%name))) connected = connected // exports(item)%name
    end do
    call tell("connected", connected, rc)
    do item = 1, size(attributes)
      call tell(attributes(item), attribute(model, trim(attributes(item))), rc)
    end do
    is_flat = cells%coordinates == ESMF_COORDSYS_CART
    radians = cells%coordinates == ESMF_COORDSYS_SPH_RAD
    call lend("comm", "int", comm, rc)
    call lend("step", "double", seconds, rc)
    call lend("start_time", "double", start_time, rc)
    call lend("first", "int", dates(:, 1), rc)
    call lend("now", "int", dates(:, 2), rc)
    call lend("cells", "int", cells%numbers, rc)
    call lend("sea", "logical", cells%sea, rc)
    call lend("x", "double", cells%x, rc)
    call lend("y", "double", cells%y, rc)
    call lend("is_flat", "logical", is_flat, rc)
    call lend("radians", "logical", radians, rc)
    if (allocated(cells%grid_shape)) call lend("grid_shape", "int", cells%grid_shape, rc)
    if (rc == ESMF_SUCCESS) call check(bandmodule_do(waves, c("cap_setup")), rc)
    if (rc == ESMF_SUCCESS) call check(bandmodule_int(waves, c("ice_frequency_count"), value=bins), rc)
  end subroutine

  ! CMEPS reads the grid's shape from a field of one cell, which the first PET holds.
  subroutine export_scalars(model, state, rc)
    type(ESMF_GridComp) :: model
    type(ESMF_State), intent(inout) :: state
    integer, intent(inout) :: rc
    type(ESMF_Field) :: field
    type(ESMF_DistGrid) :: one_cell
    type(ESMF_Grid) :: grid
    real(dp), pointer :: scalars(:, :)
    integer :: count, places(2), lengths(2), pieces
    count = whole_number(model, "ScalarFieldCount", rc)
    places = [whole_number(model, "ScalarFieldIdxGridNX", rc), whole_number(model, "ScalarFieldIdxGridNY", rc)]
    call check(bandmodule_int(waves, c("cap_shape"), c("x"), value=lengths(1)), rc)
    call check(bandmodule_int(waves, c("cap_shape"), c("y"), value=lengths(2)), rc)
    if (any(places < 1 .or. places > count)) call refuse("a ScalarFieldIdx lies outside ScalarFieldCount", rc)
    if (rc == ESMF_SUCCESS) one_cell = ESMF_DistGridCreate(minIndex=[1], maxIndex=[1], rc=rc)
    if (rc == ESMF_SUCCESS) grid = ESMF_GridCreate(one_cell, rc=rc)
    if (rc == ESMF_SUCCESS) field = ESMF_FieldCreate(grid, ESMF_TYPEKIND_R8, gridToFieldMap=[2], &
      ungriddedLBound=[1], ungriddedUBound=[count], name=attribute(model, "ScalarFieldName"), rc=rc)
    if (rc == ESMF_SUCCESS) call NUOPC_Realize(state, field, rc=rc)
    if (rc == ESMF_SUCCESS) call ESMF_FieldGet(field, localDeCount=pieces, rc=rc)
    if (rc /= ESMF_SUCCESS) return
    if (pieces == 0) return
    call ESMF_FieldGet(field, farrayPtr=scalars, rc=rc)
    if (rc /= ESMF_SUCCESS) return
    scalars = 0
    scalars(places, :) = spread(real(lengths, dp), 2, size(scalars, 2))
  end subroutine

  logical function find(state, name, field)
    type(ESMF_State), intent(in) :: state
    character(*), intent(in) :: name
    type(ESMF_Field), intent(out) :: field
    type(ESMF_StateItem_Flag) :: kind
    call ESMF_StateGet(state, name, kind)
    find = kind == ESMF_STATEITEM_FIELD
    if (find) call ESMF_StateGet(state, name, field)
  end function

  subroutine export_fields(state, rc)
    type(ESMF_State), intent(in) :: state
    integer, intent(inout) :: rc
    type(ESMF_Field) :: field
    real(dp), allocatable :: values(:, :)
    integer :: item
    do item = 1, size(exports)
      if (.not. find(state, trim(exports(item)%name), field)) cycle
      call export_values(exports(item)%name, merge(bins, 1, exports(item)%name == "Sw_elevation_spectrum"), values, rc)
      if (rc == ESMF_SUCCESS) call write_field(field, values, rc)
    end do
  end subroutine

  subroutine advance(model, rc)
    type(ESMF_GridComp) :: model
    integer, intent(out) :: rc
    type(ESMF_State) :: from_others, to_others
    type(ESMF_Clock) :: clock
    type(ESMF_TimeInterval) :: step
    type(ESMF_Field) :: field
    real(dp), allocatable :: values(:)
    real(dp), allocatable, target :: taken(:, :)
    real(dp), target :: seconds
    integer :: item
    call NUOPC_ModelGet(model, modelClock=clock, importState=from_others, exportState=to_others, rc=rc)
    if (rc == ESMF_SUCCESS) call ESMF_ClockGet(clock, timeStep=step, rc=rc)
    if (rc == ESMF_SUCCESS) call ESMF_TimeIntervalGet(step, s_r8=seconds, rc=rc)
    allocate (taken(size(cells%sea), size(imports)))
    do item = 1, size(imports)
      if (rc /= ESMF_SUCCESS) return
      if (.not. find(from_others, trim(imports(item)%name), field)) cycle
      call read_field(field, values, rc)
      if (rc == ESMF_SUCCESS) taken(:, item) = values
      call lend(imports(item)%name, "double", taken(:, item), rc)
    end do
    call lend("seconds", "double", seconds, rc)
    if (rc == ESMF_SUCCESS) call check(bandmodule_do(waves, c("cap_step")), rc)
    if (rc == ESMF_SUCCESS) call export_fields(to_others, rc)
  end subroutine

  subroutine finish(model, rc)
    type(ESMF_GridComp) :: model
    integer, intent(out) :: rc
    call ESMF_GridCompValidate(model, rc=rc)
    if (rc == ESMF_SUCCESS) call check(bandmodule_do(waves, c("cap_finish")), rc)
    call check(bandmodule_close(waves), rc)
  end subroutine

end module
