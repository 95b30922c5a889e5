include(CMakePackageConfigHelpers)

# The manual's list of commands, and the completions, come from the program's own options.
add_custom_command(OUTPUT lz4sfs.1 lz4sfs.bash _lz4sfs
  COMMAND lz4sfs generate man > commands.roff
  COMMAND sed -e "/^@COMMANDS@/{r commands.roff" -e "d}" ${CMAKE_CURRENT_SOURCE_DIR}/man/lz4sfs.1.in > lz4sfs.1
  COMMAND lz4sfs generate bash > lz4sfs.bash
  COMMAND lz4sfs generate zsh > _lz4sfs
  DEPENDS lz4sfs man/lz4sfs.1.in VERBATIM)
add_custom_target(manual ALL DEPENDS lz4sfs.1 lz4sfs.bash _lz4sfs)

set(built ${CMAKE_CURRENT_BINARY_DIR})
set(data ${CMAKE_INSTALL_DATADIR})
install(TARGETS lz4sfs)
install(FILES ${built}/lz4sfs.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES man/lz4s.5 DESTINATION ${CMAKE_INSTALL_MANDIR}/man5)
install(FILES man/mount.lz4sfs.8 man/mount.fuse.lz4sfs.8 DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)
install(FILES ${built}/lz4sfs.bash DESTINATION ${data}/bash-completion/completions RENAME lz4sfs)
set(LZ4SFS_ZSH_DIR ${data}/zsh/site-functions CACHE STRING "Where the zsh completion goes")
install(FILES ${built}/_lz4sfs DESTINATION ${LZ4SFS_ZSH_DIR})
if(LZ4SFS_SNAPSHOTTER)
  install(TARGETS lz4sfs-snapshotter)
  install(FILES man/lz4sfs-snapshotter.8 DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)
endif()
install(FILES lz4s.magic DESTINATION ${data}/lz4sfs)
install(DIRECTORY ../docs/ DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY systemd/ DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)
install(FILES ../tools/library/example.c DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)

# The helpers are links to the program. mount(8) looks for them in /sbin alone, which is /usr/sbin
# and is not /usr/local/sbin.
install(CODE "set(bin ${CMAKE_INSTALL_BINDIR})")
install(CODE [[
  set(helpers ${CMAKE_INSTALL_PREFIX}/sbin)
  if(CMAKE_INSTALL_PREFIX STREQUAL /usr/local)
    set(helpers /sbin)
  endif()
  cmake_path(ABSOLUTE_PATH bin BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX})
  file(MAKE_DIRECTORY $ENV{DESTDIR}${helpers})
  foreach(name mount.lz4sfs mount.fuse.lz4sfs)
    file(CREATE_LINK ${bin}/lz4sfs $ENV{DESTDIR}${helpers}/${name} SYMBOLIC)
    list(APPEND CMAKE_INSTALL_MANIFEST_FILES ${helpers}/${name})
  endforeach()
]])

set(cmake_dir ${CMAKE_INSTALL_LIBDIR}/cmake/lz4s)
install(TARGETS lz4s EXPORT lz4s)
install(EXPORT lz4s NAMESPACE lz4s:: FILE lz4s-config.cmake DESTINATION ${cmake_dir})
write_basic_package_version_file(lz4s-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${built}/lz4s-config-version.cmake DESTINATION ${cmake_dir})

# Relative, so that it holds under any prefix.
file(RELATIVE_PATH headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
file(CONFIGURE OUTPUT liblz4s.pc @ONLY CONTENT [[
Name: liblz4s
Description: Reads compressed files, images and archives at any offset
Version: @PROJECT_VERSION@
Cflags: -I${pcfiledir}/@headers@
Libs: -L${pcfiledir}/.. -llz4s
]])
install(FILES ${built}/liblz4s.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
