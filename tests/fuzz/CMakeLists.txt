# The libraries that the unit tests run under the sanitizers also tell libFuzzer where they went.
if(FAIRWAY_FUZZ)
  foreach(layer core sched protocol net config sim control)
    target_compile_options(fairway_${layer} PRIVATE -fsanitize=fuzzer-no-link)
  endforeach()
  # Tracing comparisons finds magic numbers. These have none, and their tests are the longest.
  foreach(layer core sched sim)
    target_compile_options(fairway_${layer} PRIVATE -fno-sanitize-coverage=trace-cmp)
  endforeach()
  # clang makes calls of the atomics that GCC inlines.
  target_link_libraries(fairway_core PUBLIC atomic)
  add_custom_target(fuzzers)
endif()

# fairway_fuzzer(NAME LAYER [SOURCE...]) makes fuzz_NAME from NAME.cpp.
function(fairway_fuzzer name layer)
  if(FAIRWAY_FUZZ)
    add_executable(fuzz_${name} ${name}.cpp ${ARGN})
    target_compile_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    if(layer MATCHES "sched|sim")
      target_compile_options(fuzz_${name} PRIVATE -fno-sanitize-coverage=trace-cmp)
    endif()
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    add_dependencies(fuzzers fuzz_${name})
  else()
    # Never built: it gives clang-tidy the file's flags.
    add_library(fuzz_${name} OBJECT EXCLUDE_FROM_ALL ${name}.cpp)
  endif()
  target_include_directories(fuzz_${name} PRIVATE .. ../unit)
  target_link_libraries(fuzz_${name} PRIVATE fairway_${layer})
endfunction()

fairway_fuzzer(configuration config)
fairway_fuzzer(control control)
fairway_fuzzer(packets config ../unit/net/frames.cpp ../unit/net/pool.cpp)
fairway_fuzzer(peers protocol)
fairway_fuzzer(scenario sim)
fairway_fuzzer(schedulers sched ../unit/sched/churn.cpp ../unit/sched/trees.cpp)
