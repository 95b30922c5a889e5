cmake_minimum_required(VERSION 3.22)
project(lz4sfs VERSION 1.0.0 LANGUAGES C CXX
  DESCRIPTION "A FUSE filesystem that shows compressed files as plain files")

option(LZ4SFS_COMMAND "Build the command and the C library; needs libfuse" ON)
option(LZ4SFS_PYTHON "Build the Python package's extension; needs pybind11" OFF)
option(LZ4SFS_TESTS "Build the tests" OFF)
option(LZ4SFS_SNAPSHOTTER "Build the snapshotter for containerd; needs gRPC" OFF)
option(LZ4SFS_BENCH "Build the benchmark's programs" OFF)
option(LZ4SFS_FUZZ "Build the fuzzers; needs Clang" OFF)
option(LZ4SFS_WERROR "Treat warnings as errors" OFF)
set(LZ4SFS_SANITIZE "" CACHE STRING "A value for -fsanitize=, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

add_compile_options(-Wall -Wextra -Wshadow -Wno-missing-field-initializers
  $<$<BOOL:${LZ4SFS_WERROR}>:-Werror>)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  # GCC bug 105329: false alarms for "text" + std::string.
  add_compile_options(-Wno-restrict)
endif()
add_compile_definitions(LZ4SFS_VERSION="${PROJECT_VERSION}")
add_link_options(LINKER:--as-needed)
if(LZ4SFS_SANITIZE)
  add_compile_options(-fsanitize=${LZ4SFS_SANITIZE} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${LZ4SFS_SANITIZE})
endif()

if(LZ4SFS_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

include(GNUInstallDirs)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(fmt REQUIRED)
find_package(spdlog REQUIRED)
find_package(simdjson REQUIRED)
find_package(BZip2 REQUIRED)
pkg_check_modules(CODECS REQUIRED IMPORTED_TARGET
  liblz4 libzstd liblzma>=5.4 zlib libisal libdeflate libarchive libxxhash nettle)
# Only its header: the library is loaded when the first URL is opened.
pkg_check_modules(CURL REQUIRED libcurl)

# Parsing these takes most of the time of a small source file.
set(COMMON_HEADERS <algorithm> <array> <atomic> <chrono> <condition_variable> <deque> <functional>
  <list> <map> <memory> <mutex> <optional> <span> <string> <thread> <unordered_map> <vector>
  <fmt/core.h>)

# Under CMAKE_UNITY_BUILD, the sources of each folder, such as codec/archive, are compiled as one.
function(group_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source ${sources})
    file(RELATIVE_PATH path ${PROJECT_SOURCE_DIR} ${source})
    string(REGEX REPLACE "^([a-z]+)/([a-z0-9]+)/.*" "\\1_\\2" group ${path})
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

# A layer is a static library of all the sources in some folders.
function(add_layer name folders)
  list(TRANSFORM folders APPEND /*.cc)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folders})
  add_library(lz4sfs_${name} STATIC ${sources})
  target_include_directories(lz4sfs_${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(lz4sfs_${name} PUBLIC ${ARGN})
  target_precompile_headers(lz4sfs_${name} PRIVATE ${COMMON_HEADERS})
  group_by_folder(lz4sfs_${name})
endfunction()

# It defines a macro before it includes zstd.h.
set_source_files_properties(codec/lz4s/v2/dense_encoder.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_layer(codec codec PkgConfig::CODECS BZip2::BZip2 simdjson::simdjson fmt::fmt Threads::Threads
  ${CMAKE_DL_LIBS})
target_include_directories(lz4sfs_codec SYSTEM PRIVATE ${CURL_INCLUDE_DIRS})
add_layer(cache cache lz4sfs_codec)
add_layer(trees "fs/log;fs/tree;fs/folder" lz4sfs_cache spdlog::spdlog)
add_layer(jobs tools/jobs lz4sfs_trees)
if(LZ4SFS_PYTHON)
  add_subdirectory(tools/python)
endif()
if(NOT LZ4SFS_COMMAND)
  return()
endif()

find_package(CLI11 REQUIRED)
pkg_check_modules(FUSE REQUIRED IMPORTED_TARGET fuse3>=3.14)
add_layer(fs "fs/store;fs/control;fs/fuse" lz4sfs_trees PkgConfig::FUSE)
target_compile_definitions(lz4sfs_fs PRIVATE FUSE_USE_VERSION=312)
add_subdirectory(tools)
add_subdirectory(packaging)
if(LZ4SFS_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
