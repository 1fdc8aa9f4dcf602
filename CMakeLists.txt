cmake_minimum_required(VERSION 3.20)
project(jupiter VERSION 1.0.0 LANGUAGES C)

option(JUPITER_WERROR "Treat warnings as errors" OFF)
option(JUPITER_TESTS "Build the tests, if cmocka is installed" ON)
set(JUPITER_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64 JUP_VERSION="${PROJECT_VERSION}")
# Assertions stay on in every build: stopping is better than storing a mistake.
add_compile_options(-Wall -Wextra -Wshadow -Wvla -Wstrict-prototypes -UNDEBUG)
if(JUPITER_WERROR)
  add_compile_options(-Werror)
endif()
if(JUPITER_SANITIZE)
  add_compile_options(-fsanitize=${JUPITER_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${JUPITER_SANITIZE})
endif()

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
foreach(package fuse3 inih jansson libbsd libcrypto libzstd zlib)
  pkg_check_modules(${package} REQUIRED IMPORTED_TARGET ${package})
endforeach()

# jupiter_layer(NAME DIRECTORY USES...) makes a library of one directory, less its main.c. The
# source tree is not on the include path. Instead a layer publishes links to its own headers, so
# including a header of a layer that is not among USES does not compile.
function(jupiter_layer name directory)
  file(GLOB sources CONFIGURE_DEPENDS ${directory}/*.c)
  file(GLOB headers CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ${directory}/*.h)
  list(FILTER sources EXCLUDE REGEX "/main\\.c$")
  if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64")
    list(FILTER sources EXCLUDE REGEX "/lanes_avx[0-9]+\\.c$")
  endif()
  set(view ${PROJECT_BINARY_DIR}/layers/${name})
  file(MAKE_DIRECTORY ${view}/${directory})
  foreach(header ${headers})
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${header} ${view}/${header} SYMBOLIC)
  endforeach()
  add_library(jup_${name} STATIC ${sources})
  target_include_directories(jup_${name} PUBLIC ${view} ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(jup_${name} PUBLIC ${ARGN})
endfunction()

jupiter_layer(base store/base Threads::Threads PkgConfig::libcrypto PkgConfig::zlib)
jupiter_layer(log store/log jup_base PkgConfig::libzstd)
jupiter_layer(index store/index jup_base)
jupiter_layer(store store jup_log jup_index PkgConfig::inih)

# Only these two files may use wider instructions; the CPU is asked before either runs.
set_source_files_properties(store/base/lanes_avx2.c PROPERTIES COMPILE_OPTIONS -mavx2)
set_source_files_properties(store/base/lanes_avx512.c PROPERTIES COMPILE_OPTIONS "-mavx512f;-mavx512bw")

pkg_check_modules(cmocka IMPORTED_TARGET cmocka)
if(JUPITER_TESTS AND cmocka_FOUND AND EXISTS ${PROJECT_SOURCE_DIR}/tests/CMakeLists.txt)
  enable_testing()
  add_subdirectory(tests)
endif()
