add_executable(thread_tests reload_test.cpp reset_test.cpp)
target_link_libraries(thread_tests PRIVATE fairway_control GTest::gtest_main)
add_dependencies(unit_tests thread_tests)
# A process can start DPDK only once.
foreach(suite IN ITEMS Reloads Edits Reset)
  add_test(NAME threads_${suite} COMMAND thread_tests --gtest_brief=1 --gtest_filter=${suite}.*)
  set_tests_properties(threads_${suite} PROPERTIES TIMEOUT 600)
endforeach()

# The same under ThreadSanitizer. Only the layers that several threads run are compiled again, and
# unoptimised; the reader of configurations comes from the ordinary build.
# The reloader takes its whole paragraph of sources.txt, or the linker would find it twice.
file(GLOB reloading CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/lib/control/reload/*.cpp)
add_executable(thread_tests_tsan EXCLUDE_FROM_ALL reload_test.cpp ${reloading})
foreach(layer IN ITEMS core sched protocol net dataplane)
  fairway_sources(sources lib/${layer})
  target_sources(thread_tests_tsan PRIVATE ${sources})
endforeach()
target_compile_options(thread_tests_tsan PRIVATE -fsanitize=thread -O0 -g1 -w)
target_link_options(thread_tests_tsan PRIVATE -fsanitize=thread)
target_link_libraries(thread_tests_tsan PRIVATE fairway_control GTest::gtest_main)
