# The store on a simulated disk: see main.c.
file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(sim ${sources} ../support/cloud.c ../support/random.c ../support/scratch.c
  ../support/test.c)
target_include_directories(sim PRIVATE ..)
target_link_libraries(sim PRIVATE jup_store_local jup_store_files PkgConfig::cmocka)
set_target_properties(sim PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

# The functions that hooks.c stands in for.
foreach(hook random_fill clock_wall_ns cpu_count thread_start config_load replay_checkpoint_if_due
    volume_sync table_write heap_split pager_trim index_checkpoint extent_cache_remove)
  target_link_options(sim PRIVATE LINKER:--wrap=jup_${hook})
endforeach()

foreach(test cuts faults damage seal loss gc growth emptied trust outage cloud replay)
  add_test(NAME sim.${test} COMMAND sim ${test})
  set_tests_properties(sim.${test} PROPERTIES TIMEOUT 600
    ENVIRONMENT "JUPITER_SANITIZE=${JUPITER_SANITIZE}")
endforeach()
