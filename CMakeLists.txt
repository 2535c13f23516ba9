# Built by colcon, and by setup.py for pip.
cmake_minimum_required(VERSION 3.20)
project(liefusion_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
include(build_support/relocate_wheels.cmake)

file(GLOB definitions RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${definitions} DEPENDENCIES geometry_msgs std_msgs)

# rosidl has already called ament_python_install_package for this name, and it allows one call.
# Coming second, these rules replace rosidl's empty __init__.py.
set(python_package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_package}"
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE
  PATTERN "*.nb?" EXCLUDE
  PATTERN "definitions" EXCLUDE)
install(FILES ${definitions} DESTINATION "${python_package}/definitions")
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE)

option(LIEFUSION_KERNELS "Build the engine's kernels, where Numba and a C compiler are there" ON)
if(LIEFUSION_KERNELS)
  set(kernels "${PROJECT_BINARY_DIR}/kernels")
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${PROJECT_NAME}/core/*.py ${PROJECT_NAME}/fusion/*.py)
  # A failure is no error, because the kernels can still be compiled on first use.
  add_custom_command(OUTPUT "${kernels}.stamp" DEPENDS ${sources}
    COMMAND "${CMAKE_COMMAND}" -E rm -rf "${kernels}"
    COMMAND "${CMAKE_COMMAND}" -E make_directory "${kernels}/compiled"
    COMMAND "${Python3_EXECUTABLE}" -B -m ${PROJECT_NAME}.fusion.precompile "${kernels}"
      || "${CMAKE_COMMAND}" -E true
    COMMAND "${CMAKE_COMMAND}" -E touch "${kernels}.stamp"
    WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
  add_custom_target(kernels ALL DEPENDS "${kernels}.stamp")
  install(DIRECTORY "${kernels}/compiled" DESTINATION "${python_package}")
endif()

if(NOT LIEFUSION_SHEBANG)
  set(LIEFUSION_SHEBANG "${Python3_EXECUTABLE}")
endif()

function(install_entry_point name module destination)
  set(script "${PROJECT_BINARY_DIR}/scripts/${name}")
  configure_file(build_support/entry_point.py.in "${script}" @ONLY)
  install(PROGRAMS "${script}" DESTINATION "${destination}")
endfunction()

install_entry_point(liefusion liefusion_ros.cli.main bin)
install_entry_point(fusion_node liefusion_ros.nodes.fusion_node lib/${PROJECT_NAME})
install_entry_point(ekf_node liefusion_ros.nodes.ekf_node lib/${PROJECT_NAME})
install_entry_point(ukf_node liefusion_ros.nodes.ukf_node lib/${PROJECT_NAME})
install_entry_point(simulator_node liefusion_ros.nodes.simulator_node lib/${PROJECT_NAME})

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # Started in the checkout, Python would import the sources there, which lack the messages.
  ament_add_pytest_test(pytest test TIMEOUT 3600 WORKING_DIRECTORY "${PROJECT_BINARY_DIR}")
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
