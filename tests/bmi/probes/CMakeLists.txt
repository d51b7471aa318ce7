cmake_minimum_required(VERSION 3.18)
project(probes LANGUAGES C Fortran)

add_subdirectory(../../../examples/hosts examples)
find_package(bandmodule REQUIRED)

add_executable(probe_c probe.c)
target_link_libraries(probe_c bandmodule::c m)
add_executable(probe_fortran probe.f90)
target_link_libraries(probe_fortran bandmodule::fortran)

add_executable(loader loader.c)
target_include_directories(loader PRIVATE $<TARGET_PROPERTY:bandmodule::c,INTERFACE_INCLUDE_DIRECTORIES>)
target_compile_definitions(loader PRIVATE LIBRARY="$<TARGET_FILE:bandmodule::c>")
set_target_properties(loader PROPERTIES ENABLE_EXPORTS ON)
target_link_libraries(loader ${CMAKE_DL_LIBS} pthread)
