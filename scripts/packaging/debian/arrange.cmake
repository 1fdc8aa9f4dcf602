# Run by cpack on the files that it is about to pack, to put them as Debian wants them.
set(share ${CPACK_TEMPORARY_DIRECTORY}/usr/share)

file(GLOB pages ${share}/man/man*/*)
if(NOT pages)
  message(FATAL_ERROR "The package would have no manual. Install lowdown, and configure again.")
endif()
execute_process(COMMAND gzip -9n ${pages} COMMAND_ERROR_IS_FATAL ANY)

file(RENAME ${share}/zsh/site-functions ${share}/zsh/vendor-completions)

# Directories were made under the builder's umask.
execute_process(COMMAND chmod -R u=rwX,go=rX,g-s ${CPACK_TEMPORARY_DIRECTORY}
  COMMAND_ERROR_IS_FATAL ANY)
