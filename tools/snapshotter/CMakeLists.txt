# A program of its own, so that lz4sfs does not link gRPC.
pkg_check_modules(GRPC REQUIRED IMPORTED_TARGET grpc++ protobuf)
find_program(PROTOC protoc REQUIRED)
find_program(GRPC_PLUGIN grpc_cpp_plugin REQUIRED)

# Under a name that the linters' filter for our own headers does not match.
set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})
set(protocol ${generated}/snapshots.pb.cc ${generated}/snapshots.grpc.pb.cc)
add_custom_command(OUTPUT ${protocol} ${generated}/snapshots.pb.h ${generated}/snapshots.grpc.pb.h
  COMMAND ${PROTOC} -I ${CMAKE_CURRENT_SOURCE_DIR} --cpp_out=${generated} --grpc_out=${generated}
    --plugin=protoc-gen-grpc=${GRPC_PLUGIN} snapshots.proto
  DEPENDS snapshots.proto VERBATIM)
set_source_files_properties(${protocol} PROPERTIES COMPILE_OPTIONS -w)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_executable(lz4sfs-snapshotter ${sources} ${protocol})
target_include_directories(lz4sfs-snapshotter SYSTEM PRIVATE ${generated})
target_link_libraries(lz4sfs-snapshotter PRIVATE lz4sfs_commands PkgConfig::GRPC)
