file(GLOB sources CONFIGURE_DEPENDS common/*.cpp)
add_library(perf_common STATIC ${sources})
target_include_directories(perf_common PUBLIC .)
target_compile_options(perf_common PUBLIC ${fairway_warnings})
target_link_libraries(perf_common PUBLIC fairway_config)

# The generator of overload.py.
add_executable(perf_offer replay/offer.cpp)
target_link_libraries(perf_offer PRIVATE perf_common)

# One program a folder, built with the flags of the shipped program.
file(GLOB mains RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS */main.cpp)
foreach(main IN LISTS mains)
  cmake_path(GET main PARENT_PATH name)
  file(GLOB sources CONFIGURE_DEPENDS ${name}/*.cpp)
  add_executable(perf_${name} ${sources})
  target_link_libraries(perf_${name} PRIVATE perf_common)
endforeach()
target_link_libraries(perf_reload PRIVATE fairway_control)
