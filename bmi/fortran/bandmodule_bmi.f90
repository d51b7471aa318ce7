! bandmodule through the Fortran interface of BMI 2.0, over the C library.
!
! Every function returns BMI_SUCCESS or BMI_FAILURE. A failure writes its cause to standard error and
! keeps it for bandmodule_error(). Indices into values count from one.
module bandmodule_bmi
  use bandmodule_calls
  implicit none
  private
  public :: band_bmi, bandmodule_error

  integer, parameter, public :: BMI_SUCCESS = 0, BMI_FAILURE = 1
  integer, parameter, public :: BMI_MAX_COMPONENT_NAME = longest_text, BMI_MAX_VAR_NAME = longest_text, &
                                BMI_MAX_TYPE_NAME = longest_text, BMI_MAX_UNITS_NAME = longest_text

  type :: band_bmi
    private
    type(c_ptr) :: component = c_null_ptr
    ! BMI hands out pointers to the names, so each component keeps its own until finalize.
    character(longest_text), pointer :: inputs(:) => null(), outputs(:) => null()
  contains
    procedure :: initialize, update, update_until, finalize, save_restart, load_restart, get_component_name
    procedure :: get_input_item_count, get_output_item_count, get_input_var_names, get_output_var_names
    procedure :: get_var_grid, get_var_type, get_var_units, get_var_location, get_var_itemsize
    procedure :: get_current_time, get_start_time, get_end_time, get_time_step, get_time_units
    procedure :: get_grid_rank, get_grid_size, get_grid_node_count, get_grid_edge_count, get_grid_face_count
    procedure :: get_grid_type, get_grid_shape, get_grid_spacing, get_grid_origin, get_grid_x, get_grid_y
    procedure :: get_grid_z, get_grid_edge_nodes, get_grid_face_edges, get_grid_face_nodes
    procedure :: get_grid_nodes_per_face
    procedure, private :: get_var_nbytes_int, get_var_nbytes_int64
    generic :: get_var_nbytes => get_var_nbytes_int, get_var_nbytes_int64
    procedure :: get_value_int, get_value_float, get_value_double
    generic :: get_value => get_value_int, get_value_float, get_value_double
    procedure :: get_value_ptr_int, get_value_ptr_float, get_value_ptr_double
    generic :: get_value_ptr => get_value_ptr_int, get_value_ptr_float, get_value_ptr_double
    procedure :: get_value_at_indices_int, get_value_at_indices_float, get_value_at_indices_double
    generic :: get_value_at_indices => get_value_at_indices_int, get_value_at_indices_float, get_value_at_indices_double
    procedure :: set_value_int, set_value_float, set_value_double
    generic :: set_value => set_value_int, set_value_float, set_value_double
    procedure :: set_value_at_indices_int, set_value_at_indices_float, set_value_at_indices_double
    generic :: set_value_at_indices => set_value_at_indices_int, set_value_at_indices_float, set_value_at_indices_double
  end type

contains

  ! The cause of the calling thread's latest failure; empty if there has been none.
  function bandmodule_error() result(message)
    character(:), allocatable :: message
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(c_last_error(), letters, [strlen(c_last_error())])
    allocate (character(size(letters)) :: message)
    if (size(letters) > 0) message = transfer(letters, message)
  end function

  integer function read_names(component, intent, names) result(status)
    type(c_ptr), intent(in) :: component
    character(*), intent(in) :: intent
    character(longest_text), pointer, intent(inout) :: names(:)
    integer :: count, item
    status = bandmodule_int(component, c("get_" // intent // "_item_count"), value=count)
    if (status /= BMI_SUCCESS) return
    if (associated(names)) deallocate (names)
    allocate (names(count))
    names = c_null_char
    do item = 1, count
      status = max(status, bandmodule_item(component, c("get_" // intent // "_var_names"), item - 1, names(item)))
      call from_c(names(item))
    end do
  end function

  ! Control

  integer function initialize(this, config_file) result(status)
    class(band_bmi), intent(inout) :: this
    character(*), intent(in) :: config_file
    status = bandmodule_open(this%component, c(config_file))
    if (status == BMI_SUCCESS) status = read_names(this%component, "input", this%inputs)
    if (status == BMI_SUCCESS) status = read_names(this%component, "output", this%outputs)
  end function

  integer function update(this) result(status)
    class(band_bmi), intent(inout) :: this
    status = bandmodule_do(this%component, c("update"))
  end function

  integer function update_until(this, time) result(status)
    class(band_bmi), intent(inout) :: this
    real(c_double), intent(in) :: time
    status = bandmodule_until(this%component, time)
  end function

  integer function finalize(this) result(status)
    class(band_bmi), intent(inout) :: this
    status = bandmodule_close(this%component)
    if (status == BMI_SUCCESS .and. associated(this%outputs)) deallocate (this%inputs, this%outputs)
  end function

  integer function save_restart(this, path) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: path
    status = bandmodule_do(this%component, c("save_restart"), c(path))
  end function

  integer function load_restart(this, path) result(status)
    class(band_bmi), intent(inout) :: this
    character(*), intent(in) :: path
    status = bandmodule_do(this%component, c("load_restart"), c(path))
  end function

  ! The model and its variables

  integer function get_component_name(this, name) result(status)
    class(band_bmi), intent(in) :: this
    character(longest_text), pointer, intent(out) :: name
    character(longest_text), target, save :: kept
    status = ask_text(this%component, "get_component_name", kept)
    name => kept
  end function

  integer function get_input_item_count(this, count) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(out) :: count
    status = bandmodule_int(this%component, c("get_input_item_count"), value=count)
  end function

  integer function get_output_item_count(this, count) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(out) :: count
    status = bandmodule_int(this%component, c("get_output_item_count"), value=count)
  end function

  integer function get_input_var_names(this, names) result(status)
    class(band_bmi), intent(in) :: this
    character(longest_text), pointer, intent(out) :: names(:)
    integer :: count
    status = this%get_input_item_count(count)  ! fails before initialize
    names => this%inputs
  end function

  integer function get_output_var_names(this, names) result(status)
    class(band_bmi), intent(in) :: this
    character(longest_text), pointer, intent(out) :: names(:)
    integer :: count
    status = this%get_output_item_count(count)  ! fails before initialize
    names => this%outputs
  end function

  integer function get_var_grid(this, name, grid) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    integer, intent(out) :: grid
    status = bandmodule_int(this%component, c("get_var_grid"), c(name), value=grid)
  end function

  integer function get_var_type(this, name, type) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    character(*), intent(out) :: type
    character(16) :: spelt
    status = ask_text(this%component, "get_var_type", spelt, c(name))
    if (spelt == "double") spelt = "double precision"
    if (spelt == "float") spelt = "real"
    if (spelt == "int") spelt = "integer"
    type = spelt
  end function

  integer function get_var_units(this, name, units) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    character(*), intent(out) :: units
    status = ask_text(this%component, "get_var_units", units, c(name))
  end function

  integer function get_var_location(this, name, location) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    character(*), intent(out) :: location
    status = ask_text(this%component, "get_var_location", location, c(name))
  end function

  integer function get_var_itemsize(this, name, size) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    integer, intent(out) :: size
    status = bandmodule_int(this%component, c("get_var_itemsize"), c(name), value=size)
  end function

  integer function get_var_nbytes_int(this, name, nbytes) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    integer, intent(out) :: nbytes
    status = bandmodule_int(this%component, c("get_var_nbytes"), c(name), value=nbytes)
  end function

  integer function get_var_nbytes_int64(this, name, nbytes) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    integer(c_int64_t), intent(out) :: nbytes
    status = bandmodule_int64(this%component, c("get_var_nbytes"), c(name), value=nbytes)
  end function

  ! Time

  integer function get_current_time(this, time) result(status)
    class(band_bmi), intent(in) :: this
    real(c_double), intent(out) :: time
    status = bandmodule_double(this%component, c("get_current_time"), time)
  end function

  integer function get_start_time(this, time) result(status)
    class(band_bmi), intent(in) :: this
    real(c_double), intent(out) :: time
    status = bandmodule_double(this%component, c("get_start_time"), time)
  end function

  integer function get_end_time(this, time) result(status)
    class(band_bmi), intent(in) :: this
    real(c_double), intent(out) :: time
    status = bandmodule_double(this%component, c("get_end_time"), time)
  end function

  integer function get_time_step(this, time_step) result(status)
    class(band_bmi), intent(in) :: this
    real(c_double), intent(out) :: time_step
    status = bandmodule_double(this%component, c("get_time_step"), time_step)
  end function

  integer function get_time_units(this, units) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(out) :: units
    status = ask_text(this%component, "get_time_units", units)
  end function

  ! Values

  integer function get_value_int(this, name, dest) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    integer(c_int), intent(inout) :: dest(:)
    status = bandmodule_copy(this%component, c("get_value"), c(name), c("int"), dest, size(dest, kind=c_int64_t))
  end function

  integer function get_value_float(this, name, dest) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    real(c_float), intent(inout) :: dest(:)
    status = bandmodule_copy(this%component, c("get_value"), c(name), c("float"), dest, size(dest, kind=c_int64_t))
  end function

  integer function get_value_double(this, name, dest) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    real(c_double), intent(inout) :: dest(:)
    status = bandmodule_copy(this%component, c("get_value"), c(name), c("double"), dest, size(dest, kind=c_int64_t))
  end function

  integer function get_value_ptr_int(this, name, dest_ptr) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    integer(c_int), pointer, intent(inout) :: dest_ptr(:)
    type(c_ptr) :: address
    integer(c_int64_t) :: count
    status = bandmodule_locate(this%component, c(name), c("int"), address, count)
    nullify (dest_ptr)
    if (status == BMI_SUCCESS) call c_f_pointer(address, dest_ptr, [count])
  end function

  integer function get_value_ptr_float(this, name, dest_ptr) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    real(c_float), pointer, intent(inout) :: dest_ptr(:)
    type(c_ptr) :: address
    integer(c_int64_t) :: count
    status = bandmodule_locate(this%component, c(name), c("float"), address, count)
    nullify (dest_ptr)
    if (status == BMI_SUCCESS) call c_f_pointer(address, dest_ptr, [count])
  end function

  integer function get_value_ptr_double(this, name, dest_ptr) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    real(c_double), pointer, intent(inout) :: dest_ptr(:)
    type(c_ptr) :: address
    integer(c_int64_t) :: count
    status = bandmodule_locate(this%component, c(name), c("double"), address, count)
    nullify (dest_ptr)
    if (status == BMI_SUCCESS) call c_f_pointer(address, dest_ptr, [count])
  end function

  integer function get_value_at_indices_int(this, name, dest, inds) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    integer(c_int), intent(inout) :: dest(:)
    integer, intent(in) :: inds(:)
    status = copy_at(this%component, "get_value_at_indices", name, "int", dest, size(dest), inds)
  end function

  integer function get_value_at_indices_float(this, name, dest, inds) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    real(c_float), intent(inout) :: dest(:)
    integer, intent(in) :: inds(:)
    status = copy_at(this%component, "get_value_at_indices", name, "float", dest, size(dest), inds)
  end function

  integer function get_value_at_indices_double(this, name, dest, inds) result(status)
    class(band_bmi), intent(in) :: this
    character(*), intent(in) :: name
    real(c_double), intent(inout) :: dest(:)
    integer, intent(in) :: inds(:)
    status = copy_at(this%component, "get_value_at_indices", name, "double", dest, size(dest), inds)
  end function

  integer function set_value_int(this, name, src) result(status)
    class(band_bmi), intent(inout) :: this
    character(*), intent(in) :: name
    integer(c_int), intent(in) :: src(:)
    status = bandmodule_copy(this%component, c("set_value"), c(name), c("int"), src, size(src, kind=c_int64_t))
  end function

  integer function set_value_float(this, name, src) result(status)
    class(band_bmi), intent(inout) :: this
    character(*), intent(in) :: name
    real(c_float), intent(in) :: src(:)
    status = bandmodule_copy(this%component, c("set_value"), c(name), c("float"), src, size(src, kind=c_int64_t))
  end function

  integer function set_value_double(this, name, src) result(status)
    class(band_bmi), intent(inout) :: this
    character(*), intent(in) :: name
    real(c_double), intent(in) :: src(:)
    status = bandmodule_copy(this%component, c("set_value"), c(name), c("double"), src, size(src, kind=c_int64_t))
  end function

  integer function set_value_at_indices_int(this, name, inds, src) result(status)
    class(band_bmi), intent(inout) :: this
    character(*), intent(in) :: name
    integer, intent(in) :: inds(:)
    integer(c_int), intent(in) :: src(:)
    status = copy_at(this%component, "set_value_at_indices", name, "int", src, size(src), inds)
  end function

  integer function set_value_at_indices_float(this, name, inds, src) result(status)
    class(band_bmi), intent(inout) :: this
    character(*), intent(in) :: name
    integer, intent(in) :: inds(:)
    real(c_float), intent(in) :: src(:)
    status = copy_at(this%component, "set_value_at_indices", name, "float", src, size(src), inds)
  end function

  integer function set_value_at_indices_double(this, name, inds, src) result(status)
    class(band_bmi), intent(inout) :: this
    character(*), intent(in) :: name
    integer, intent(in) :: inds(:)
    real(c_double), intent(in) :: src(:)
    status = copy_at(this%component, "set_value_at_indices", name, "double", src, size(src), inds)
  end function

  ! Grids

  integer function get_grid_rank(this, grid, rank) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    integer, intent(out) :: rank
    status = bandmodule_int(this%component, c("get_grid_rank"), grid=grid, value=rank)
  end function

  integer function get_grid_size(this, grid, size) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    integer, intent(out) :: size
    status = bandmodule_int(this%component, c("get_grid_size"), grid=grid, value=size)
  end function

  integer function get_grid_node_count(this, grid, count) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    integer, intent(out) :: count
    status = bandmodule_int(this%component, c("get_grid_node_count"), grid=grid, value=count)
  end function

  integer function get_grid_edge_count(this, grid, count) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    integer, intent(out) :: count
    status = bandmodule_int(this%component, c("get_grid_edge_count"), grid=grid, value=count)
  end function

  integer function get_grid_face_count(this, grid, count) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    integer, intent(out) :: count
    status = bandmodule_int(this%component, c("get_grid_face_count"), grid=grid, value=count)
  end function

  integer function get_grid_type(this, grid, type) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    character(*), intent(out) :: type
    status = ask_text(this%component, "get_grid_type", type, grid=grid)
  end function

  integer function get_grid_shape(this, grid, shape) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    integer, intent(inout) :: shape(:)
    status = bandmodule_copy_grid(this%component, c("shape"), grid, shape, size(shape, kind=c_int64_t))
  end function

  integer function get_grid_spacing(this, grid, spacing) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    real(c_double), intent(inout) :: spacing(:)
    status = bandmodule_copy_grid(this%component, c("spacing"), grid, spacing, size(spacing, kind=c_int64_t))
  end function

  integer function get_grid_origin(this, grid, origin) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    real(c_double), intent(inout) :: origin(:)
    status = bandmodule_copy_grid(this%component, c("origin"), grid, origin, size(origin, kind=c_int64_t))
  end function

  integer function get_grid_x(this, grid, x) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    real(c_double), intent(inout) :: x(:)
    status = bandmodule_copy_grid(this%component, c("x"), grid, x, size(x, kind=c_int64_t))
  end function

  integer function get_grid_y(this, grid, y) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    real(c_double), intent(inout) :: y(:)
    status = bandmodule_copy_grid(this%component, c("y"), grid, y, size(y, kind=c_int64_t))
  end function

  integer function get_grid_z(this, grid, z) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    real(c_double), intent(inout) :: z(:)
    status = bandmodule_copy_grid(this%component, c("z"), grid, z, size(z, kind=c_int64_t))
  end function

  integer function get_grid_edge_nodes(this, grid, edge_nodes) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    integer, intent(inout) :: edge_nodes(:)
    status = bandmodule_copy_grid(this%component, c("edge_nodes"), grid, edge_nodes, size(edge_nodes, kind=c_int64_t))
  end function

  integer function get_grid_face_edges(this, grid, face_edges) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    integer, intent(inout) :: face_edges(:)
    status = bandmodule_copy_grid(this%component, c("face_edges"), grid, face_edges, size(face_edges, kind=c_int64_t))
  end function

  integer function get_grid_face_nodes(this, grid, face_nodes) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    integer, intent(inout) :: face_nodes(:)
    status = bandmodule_copy_grid(this%component, c("face_nodes"), grid, face_nodes, size(face_nodes, kind=c_int64_t))
  end function

  integer function get_grid_nodes_per_face(this, grid, nodes_per_face) result(status)
    class(band_bmi), intent(in) :: this
    integer, intent(in) :: grid
    integer, intent(inout) :: nodes_per_face(:)
    status = bandmodule_copy_grid(this%component, c("nodes_per_face"), grid, nodes_per_face, &
                                  size(nodes_per_face, kind=c_int64_t))
  end function

end module
