# The HTTP port. Only the two programs that serve it link it, so libjupiter needs none of this.
pkg_check_modules(libmicrohttpd REQUIRED IMPORTED_TARGET libmicrohttpd)

# Joins the files of page/ into one document, and writes that as the initializer of an array.
function(embed_page output)
  file(READ ${CMAKE_CURRENT_LIST_DIR}/page/page.html page)
  file(GLOB parts CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/page/*)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${parts})
  foreach(part ${parts})
    cmake_path(GET part FILENAME name)
    file(READ ${part} text)
    string(REPLACE "/* ${name} */\n" "${text}" page "${page}")
  endforeach()
  string(HEX "${page}" digits)
  string(REGEX REPLACE "(..)" "0x\\1,\n" bytes "${digits}")
  file(CONFIGURE OUTPUT ${output} CONTENT "@bytes@" @ONLY)
endfunction()
embed_page(${PROJECT_BINARY_DIR}/embedded/page.inc)

jupiter_layer(rpc/http rpc/program PkgConfig::libmicrohttpd PkgConfig::jansson)
target_include_directories(jup_rpc_http PRIVATE ${PROJECT_BINARY_DIR}/embedded)
