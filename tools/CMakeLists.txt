file(GLOB_RECURSE command_sources CONFIGURE_DEPENDS cli/*.cc)
list(FILTER command_sources EXCLUDE REGEX "/main\\.cc$")
add_library(lz4sfs_commands STATIC ${command_sources})
target_link_libraries(lz4sfs_commands PUBLIC lz4sfs_jobs lz4sfs_fs PRIVATE CLI11::CLI11)
target_precompile_headers(lz4sfs_commands PRIVATE ${COMMON_HEADERS})
group_by_folder(lz4sfs_commands)

add_executable(lz4sfs cli/main.cc)
target_link_libraries(lz4sfs PRIVATE lz4sfs_commands)

add_library(lz4s SHARED library/lz4s.cc)
target_link_libraries(lz4s PRIVATE lz4sfs_jobs)
# nodelete: threads that outlive a dlclose still call its destructors.
target_link_options(lz4s PRIVATE LINKER:-z,nodelete
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/library/exports.map)
target_include_directories(lz4s INTERFACE $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(lz4s PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 1
  PUBLIC_HEADER ${CMAKE_CURRENT_SOURCE_DIR}/library/lz4s.h)

if(LZ4SFS_SNAPSHOTTER)
  add_subdirectory(snapshotter)
endif()

if(LZ4SFS_BENCH)
  find_package(benchmark REQUIRED)
  foreach(program codec_bench random_reader file_reader json_peer undecoded)
    add_executable(${program} bench/${program}.cc)
    target_link_libraries(${program} PRIVATE lz4sfs_fs benchmark::benchmark)
  endforeach()
endif()
