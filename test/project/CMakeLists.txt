cmake_minimum_required(VERSION 3.13)
project(app C CXX)
add_executable(app app.c)
target_link_libraries(app gc)
