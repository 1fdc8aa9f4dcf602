# Each fuzz_*.c is a target. With JUPITER_FUZZ it is a libFuzzer program, for scripts/fuzz. Without,
# it is a test that runs the target's seeds and the inputs in findings/TARGET/.
file(GLOB shared CONFIGURE_DEPENDS *.c)
list(FILTER shared EXCLUDE REGEX "/(fuzz_[a-z]+|replay)\\.c$")
add_library(fuzz_support STATIC ${shared})
target_include_directories(fuzz_support PUBLIC ..)
target_link_libraries(fuzz_support PUBLIC jup_rpc_client jup_rpc_server jup_store_files)

file(GLOB targets CONFIGURE_DEPENDS fuzz_*.c)
add_custom_target(fuzzers)
foreach(source ${targets})
  cmake_path(GET source STEM program)
  string(REGEX REPLACE "^fuzz_" "" name ${program})
  add_executable(${program} ${source})
  add_dependencies(fuzzers ${program})
  target_link_libraries(${program} PRIVATE fuzz_support)
  if(JUPITER_FUZZ)
    target_link_options(${program} PRIVATE -fsanitize=fuzzer)
  else()
    file(GLOB findings CONFIGURE_DEPENDS findings/${name}/*)
    target_sources(${program} PRIVATE replay.c)
    add_test(NAME fuzz.${name} COMMAND ${program} ${findings})
    set_tests_properties(fuzz.${name} PROPERTIES TIMEOUT 120)
  endif()
endforeach()

target_link_options(fuzz_frames PRIVATE
  LINKER:--wrap=jup_socket_connect_unix,--wrap=jup_socket_connect_tcp)
