# Each unit/LAYER/test_*.c is a cmocka program, and each system/test_*.py a black-box test of the
# programs. The code that they share is in support/ and system/support/.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

add_subdirectory(fuzz)
if(JUPITER_FUZZ)
  return()
endif()

file(GLOB support CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support})
target_include_directories(test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(test_support PUBLIC jup_fuse PkgConfig::cmocka)

# The timeouts are there to end a hang, so they leave room for a sanitizer on a busy machine.
file(GLOB units CONFIGURE_DEPENDS unit/*/test_*.c)
foreach(source ${units})
  cmake_path(GET source STEM program)
  string(REGEX REPLACE "^test_" "unit." name ${program})
  add_executable(${program} ${source})
  target_link_libraries(${program} PRIVATE test_support)
  add_test(NAME ${name} COMMAND ${program})
  set_tests_properties(${name} PROPERTIES TIMEOUT 300 SKIP_RETURN_CODE 77
    ENVIRONMENT "JUPITER_SANITIZE=${JUPITER_SANITIZE}")
endforeach()

add_executable(s3_shell system/support/s3_shell.c)
target_link_libraries(s3_shell PRIVATE jup_store_cloud_s3)

# Each system/cloud_*.py needs Ceph, so it counts only under "ctest -C cloud": scripts/test --cloud.
file(GLOB scripts CONFIGURE_DEPENDS system/test_*.py system/cloud_*.py)
foreach(script ${scripts})
  cmake_path(GET script STEM stem)
  if(stem MATCHES "^cloud_(.*)")
    set(name cloud.${CMAKE_MATCH_1})
    add_test(NAME ${name} COMMAND python3 -B ${script} CONFIGURATIONS cloud)
  else()
    string(REGEX REPLACE "^test_" "system." name ${stem})
    add_test(NAME ${name} COMMAND python3 -B ${script})
  endif()
  set_tests_properties(${name} PROPERTIES TIMEOUT 600 SKIP_RETURN_CODE 77
    ENVIRONMENT "JUPITER_BIN=${PROJECT_BINARY_DIR}/bin;JUPITER_SANITIZE=${JUPITER_SANITIZE}")
endforeach()

add_subdirectory(sim)
add_subdirectory(bench)
