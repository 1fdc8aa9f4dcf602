# Turns each NAME.SECTION.md into man/manSECTION/NAME.SECTION, so that "man -M build/man" finds it.
find_program(LOWDOWN lowdown)
if(NOT LOWDOWN)
  message(STATUS "lowdown is not installed, so the manual is not built")
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.md)
foreach(source ${sources})
  cmake_path(GET source STEM LAST_ONLY name)
  string(REGEX MATCH "[0-9]$" section ${name})
  file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/man${section})
  # Without --out-no-smarty, the two hyphens of an option become a dash. And lowdown would take the
  # underscores within identifiers for emphasis, so they are hidden from it.
  add_custom_command(OUTPUT man${section}/${name} DEPENDS ${source}
    COMMAND sed -E ":again; s/([[:alnum:]])_([[:alnum:]])/\\1LOWLINE\\2/; t again" ${source}
            > ${name}.md
    COMMAND ${LOWDOWN} -s -Tman --out-no-smarty -M "source=Jupiter ${PROJECT_VERSION}"
            -o ${name} ${name}.md
    COMMAND sed s/LOWLINE/_/g ${name} > man${section}/${name}
    VERBATIM)
  list(APPEND pages man${section}/${name})
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/man${section}/${name}
    DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
endforeach()
add_custom_target(manual ALL DEPENDS ${pages})
