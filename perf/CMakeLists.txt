add_library(perf_helpers STATIC helpers/dpdk_memory.cpp helpers/results.cpp)
target_include_directories(perf_helpers PUBLIC .)
target_compile_options(perf_helpers PUBLIC ${fairway_warnings})
target_link_libraries(perf_helpers PUBLIC fairway_config)

# The generator of speed/overload.py.
add_executable(perf_offer helpers/offer.cpp)
target_link_libraries(perf_offer PRIVATE perf_helpers)

# One program a folder, built with the flags of the shipped program.
file(GLOB mains CONFIGURE_DEPENDS */*/main.cpp)
foreach(main IN LISTS mains)
  cmake_path(GET main PARENT_PATH folder)
  cmake_path(GET folder FILENAME name)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_executable(perf_${name} ${sources})
  target_link_libraries(perf_${name} PRIVATE perf_helpers)
endforeach()
target_link_libraries(perf_reload PRIVATE fairway_control)
