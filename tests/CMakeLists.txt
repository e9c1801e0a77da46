find_package(GTest REQUIRED)
find_library(rapidcheck_library rapidcheck REQUIRED)

add_custom_target(unit_tests)
if(FAIRWAY_SANITIZE)
  add_compile_definitions(FAIRWAY_SANITIZED)
endif()

# One program a layer, made of every file in tests/unit/LAYER.
file(GLOB layers RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/unit CONFIGURE_DEPENDS unit/*)
foreach(layer IN LISTS layers)
  if(NOT IS_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/unit/${layer})
    continue()
  endif()
  fairway_sources(sources tests/unit/${layer})
  add_executable(${layer}_tests ${sources})
  target_include_directories(${layer}_tests PRIVATE unit)
  target_compile_definitions(${layer}_tests PRIVATE FAIRWAY_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  # Optimising the test code itself costs more build time than it saves in running.
  if(layer MATCHES "^(sched|sim|net|dataplane|core)$")
    target_compile_options(${layer}_tests PRIVATE $<$<CONFIG:Release>:-O1>)
  else()
    target_compile_options(${layer}_tests PRIVATE -O0)
  endif()
  target_link_libraries(${layer}_tests PRIVATE fairway_${layer} GTest::gmock_main ${rapidcheck_library})
  add_dependencies(unit_tests ${layer}_tests)
  add_test(NAME ${layer} COMMAND ${layer}_tests --gtest_brief=1)
  set_tests_properties(${layer} PROPERTIES TIMEOUT 600)
endforeach()
# The longest start first, so that no core idles at the end.
set_tests_properties(sim sched net PROPERTIES COST 100)
target_sources(import_tests PRIVATE unit/config/files.cpp)

add_subdirectory(threads)

option(FAIRWAY_FUZZ "Build the fuzzers; needs clang and FAIRWAY_SANITIZE" OFF)
add_subdirectory(fuzz)
