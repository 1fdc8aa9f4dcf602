# The programs that scripts/bench runs. They are built with the tests so that they cannot rot.
foreach(program scale load bystander)
  add_executable(${program} ${program}.c)
  target_link_libraries(${program} PRIVATE jup_rpc_open)
endforeach()
add_executable(nullfs nullfs.c)
target_link_libraries(nullfs PRIVATE PkgConfig::fuse3)
