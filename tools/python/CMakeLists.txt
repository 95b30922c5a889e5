find_package(Python 3.9 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.10 REQUIRED CONFIG)

file(GLOB native_sources CONFIGURE_DEPENDS native/*.cc)
pybind11_add_module(python_native NO_EXTRAS ${native_sources})
target_link_libraries(python_native PRIVATE lz4sfs_jobs)
target_link_options(python_native PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(python_native PROPERTIES OUTPUT_NAME _native
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/python)
