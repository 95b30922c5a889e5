find_package(GTest REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter)

file(GLOB helper_sources CONFIGURE_DEPENDS helpers/*.cc fuzz/*target*.cc fuzz/parts.cc)
add_library(test_support OBJECT ${helper_sources})
target_link_libraries(test_support PUBLIC lz4sfs_commands)
target_precompile_headers(test_support PRIVATE ${COMMON_HEADERS})
group_by_folder(test_support)

file(GLOB_RECURSE test_sources CONFIGURE_DEPENDS *_test.cc)
add_executable(unit_tests ${test_sources})
target_link_libraries(unit_tests PRIVATE test_support GTest::gmock GTest::gtest_main)
target_precompile_headers(unit_tests PRIVATE ${COMMON_HEADERS} <gmock/gmock.h> <random>)
group_by_folder(unit_tests)
# The tests' own code needs no speed, and builds much faster this way.
target_compile_options(unit_tests PRIVATE -O0 -Wno-sign-compare)
add_test(NAME unit COMMAND unit_tests --gtest_brief=1)

if(LZ4SFS_FUZZ)
  add_executable(fuzzer fuzz/main.cc)
  target_link_libraries(fuzzer PRIVATE test_support)
  target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)
endif()

# Those that drive the program from outside.
file(GLOB_RECURSE scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *_test.py)
foreach(script ${scripts})
  string(REPLACE "_test.py" "" name ${script})
  set(python ${Python3_EXECUTABLE})
  if(name MATCHES "^python/" AND LZ4SFS_PYTHON AND Python_EXECUTABLE)
    set(python ${Python_EXECUTABLE})  # The one that the extension is for.
  endif()
  add_test(NAME ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
    COMMAND ${python} -B -m unittest -v tests/${script})
  set_tests_properties(${name} PROPERTIES TIMEOUT 900 ENVIRONMENT LZ4SFS_BUILD=${PROJECT_BINARY_DIR})
endforeach()
