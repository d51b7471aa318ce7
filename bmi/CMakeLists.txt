# The C library and the Fortran module through which a compiled host steps bandmodule.
#
#   cmake -S bmi -B build -DPython3_EXECUTABLE=/path/to/environment/bin/python
cmake_minimum_required(VERSION 3.18)
project(bandmodule_bmi LANGUAGES C)

include(CheckLanguage)
set(CMAKE_INSTALL_LIBDIR lib CACHE STRING "Where the libraries go")  # not lib64, as in a Python environment
include(GNUInstallDirs)
find_package(Threads REQUIRED)
set(Python3_FIND_STRATEGY LOCATION)
find_package(Python3 3.11 REQUIRED COMPONENTS Interpreter Development.Embed)
if(Python3_LIBRARY_RELEASE MATCHES "\\.a$")
  message(FATAL_ERROR "${Python3_EXECUTABLE} has no shared libpython; use a Python built with --enable-shared")
endif()

add_library(bandmodule_bmi SHARED c/bandmodule_bmi.c c/calls.c c/interpreter.c)
add_library(bandmodule::c ALIAS bandmodule_bmi)
target_compile_features(bandmodule_bmi PRIVATE c_std_11)
target_compile_definitions(bandmodule_bmi PRIVATE BANDMODULE_DEFAULT_PYTHON="${Python3_EXECUTABLE}")
target_include_directories(bandmodule_bmi PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/c> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(bandmodule_bmi PRIVATE Python3::Python Threads::Threads ${CMAKE_DL_LIBS} m)
set_target_properties(bandmodule_bmi PROPERTIES EXPORT_NAME c INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS bandmodule_bmi EXPORT bandmodule)
install(FILES c/bandmodule_bmi.h TYPE INCLUDE)

check_language(Fortran)
if(CMAKE_Fortran_COMPILER)
  enable_language(Fortran)
  set(modules ${CMAKE_CURRENT_BINARY_DIR}/modules)
  add_library(bandmodule_bmif STATIC fortran/bandmodule_calls.f90 fortran/bandmodule_bmi.f90)
  add_library(bandmodule::fortran ALIAS bandmodule_bmif)
  target_include_directories(bandmodule_bmif PUBLIC
    $<BUILD_INTERFACE:${modules}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(bandmodule_bmif PUBLIC bandmodule_bmi)
  set_target_properties(bandmodule_bmif PROPERTIES
    EXPORT_NAME fortran Fortran_MODULE_DIRECTORY ${modules} POSITION_INDEPENDENT_CODE ON)
  install(TARGETS bandmodule_bmif EXPORT bandmodule)
  install(DIRECTORY ${modules}/ TYPE INCLUDE)
else()
  message(STATUS "No Fortran compiler: building the C library alone")
endif()

install(EXPORT bandmodule NAMESPACE bandmodule:: FILE bandmodule-config.cmake
  DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/bandmodule)
