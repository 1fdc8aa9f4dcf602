# libjupiter is made from the objects of library_layers, and of every layer that those use.
include(CMakePackageConfigHelpers)

set(pending ${library_layers})
while(pending)
  list(POP_FRONT pending part)
  if(part IN_LIST parts)
    continue()
  endif()
  list(APPEND parts ${part})
  if(part MATCHES "^jup_")
    get_target_property(uses ${part} LINK_LIBRARIES)
    list(APPEND pending ${uses})
    list(APPEND layers ${part})
    list(APPEND objects $<TARGET_OBJECTS:${part}>)
  elseif(part MATCHES "^PkgConfig::(.*)")
    list(APPEND needs ${${CMAKE_MATCH_1}_LDFLAGS})
  elseif(part IN_LIST CMAKE_DL_LIBS)
    list(APPEND needs -l${part})
  endif()
endwhile()
list(APPEND needs -pthread)
list(REMOVE_DUPLICATES needs)
list(JOIN needs " " needs_text)

# Within one object, all that is not public can be local, so even the archive shows nothing else.
add_custom_command(OUTPUT libjupiter.o DEPENDS ${layers}
  COMMAND ${CMAKE_C_COMPILER} -r -nostdlib -Wl,--force-group-allocation,--build-id=none
          -o libjupiter.o "${objects}"
  COMMAND ${CMAKE_OBJCOPY} --localize-hidden libjupiter.o
  COMMAND_EXPAND_LISTS VERBATIM)
add_library(jupiter_static STATIC libjupiter.o)
target_link_libraries(jupiter_static INTERFACE ${needs})

add_library(jupiter_shared SHARED libjupiter.o)
add_dependencies(jupiter_shared jupiter_static) # or make would write the object twice at once
target_link_libraries(jupiter_shared PRIVATE ${needs})
target_link_options(jupiter_shared PRIVATE LINKER:--as-needed)
if(NOT JUPITER_SANITIZE AND NOT JUPITER_FUZZ)
  target_link_options(jupiter_shared PRIVATE LINKER:--no-undefined)
endif()
set_target_properties(jupiter_shared PROPERTIES
  EXPORT_NAME jupiter VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

set_target_properties(jupiter_shared jupiter_static PROPERTIES
  OUTPUT_NAME jupiter LINKER_LANGUAGE C
  ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

install(TARGETS jupiter_shared jupiter_static EXPORT jupiter
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/jupiter TYPE INCLUDE FILES_MATCHING PATTERN *.h)
install_template(FILES jupiter.pc ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(cmake_package ${CMAKE_INSTALL_LIBDIR}/cmake/Jupiter)
install(EXPORT jupiter NAMESPACE Jupiter:: FILE JupiterConfig.cmake DESTINATION ${cmake_package})
write_basic_package_version_file(JupiterConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/JupiterConfigVersion.cmake DESTINATION ${cmake_package})
