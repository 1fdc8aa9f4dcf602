# What "cmake --install" installs, and how "cpack" makes a Debian package of it.

# install_template(FILES|PROGRAMS NAME DIRECTORY [INSTALLED-NAME]) installs NAME.in with its @...@
# filled in. @prefix@, @bindir@, @datadir@, @includedir@ and @libdir@ wait until the installation,
# because --prefix and cpack may move them.
function(install_template kind name directory)
  foreach(place prefix bindir datadir includedir libdir)
    set(${place} "@${place}@")
  endforeach()
  configure_file(${name}.in ${name}.in @ONLY)
  set(file ${CMAKE_CURRENT_BINARY_DIR}/${name})
  install(CODE "configure_file([[${file}.in]] [[${file}]] @ONLY)")
  install(${kind} ${file} DESTINATION ${directory} RENAME "${ARGN}")
endfunction()

install(CODE [[get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/." ABSOLUTE)]])
foreach(place bindir datadir includedir libdir)
  string(TOUPPER CMAKE_INSTALL_${place} setting)
  install(CODE "get_filename_component(${place} [[${${setting}}]] ABSOLUTE BASE_DIR \${prefix})")
endforeach()

install(TARGETS jupiter jupiterd jupiterfs)

include(library.cmake)

install_template(FILES jupiterd.service lib/systemd/system)
install(FILES sysusers.conf DESTINATION lib/sysusers.d RENAME jupiter.conf)

# The kernel calls the type fuse.jupiter, but either name will do in fstab.
install_template(PROGRAMS mount.jupiter ${CMAKE_INSTALL_SBINDIR})
file(CREATE_LINK mount.jupiter ${CMAKE_CURRENT_BINARY_DIR}/mount.fuse.jupiter SYMBOLIC)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/mount.fuse.jupiter DESTINATION ${CMAKE_INSTALL_SBINDIR})

set(bash_completions ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(PROGRAMS complete DESTINATION ${CMAKE_INSTALL_DATADIR}/jupiter)
install_template(FILES completion.zsh ${CMAKE_INSTALL_DATADIR}/zsh/site-functions _jupiter)
foreach(program jupiter jupiterd jupiterfs)
  install_template(FILES completion.bash ${bash_completions} ${program})
endforeach()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Jupiter maintainers" CACHE STRING "The package's Maintainer field")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "write-once, content-addressed store")
set(CPACK_PACKAGE_DESCRIPTION "\
Jupiter stores files and directory trees under a hash of their content. Equal
data is stored once, and every read is verified. This package has the command,
the daemon, the FUSE mount, and the C library with its headers.")
# With DESTDIR, the templates see /usr and not the directory in which the package is put together.
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)
set(CPACK_STRIP_FILES ON)
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_SOURCE_DIR}/debian/arrange.cmake)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION utils)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# libcurl is loaded at first use, so the list of linked libraries does not show it.
set(CPACK_DEBIAN_PACKAGE_DEPENDS "fuse3, libcurl4t64 | libcurl4 (>= 7.66)")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS ca-certificates)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libexpat1-dev, libinih-dev, libssl-dev, libzstd-dev, zlib1g-dev")
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
foreach(file postinst prerm postrm triggers)
  list(APPEND CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/debian/${file})
endforeach()
include(CPack)
