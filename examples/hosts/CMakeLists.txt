# The example hosts, built as any host would be: against the installed libraries.
cmake_minimum_required(VERSION 3.18)
project(bandmodule_hosts LANGUAGES C Fortran)

find_package(bandmodule REQUIRED)

add_executable(host_c host.c)
target_link_libraries(host_c bandmodule::c m)

add_executable(host_fortran host.f90)
target_link_libraries(host_fortran bandmodule::fortran)
