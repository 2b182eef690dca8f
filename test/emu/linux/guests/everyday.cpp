#include <filesystem>
#include <fstream>
#include <future>
#include <iostream>
#include <random>
#include <thread>

namespace fs = std::filesystem;

int main() {
  auto answer = std::async(std::launch::async, [] {
    std::this_thread::sleep_for(std::chrono::milliseconds(3));
    throw std::runtime_error("thrown in another thread");
  });
  try {
    answer.get();
  } catch (const std::exception &error) {
    std::cout << error.what() << '\n';
  }

  fs::create_directories("tree/branch");
  std::ofstream("tree/branch/leaf") << 1000 + std::random_device()() % 1000 << ' ' << 2.5;
  fs::copy("tree", "copy", fs::copy_options::recursive);
  std::cout << fs::file_size("copy/branch/leaf") << " bytes in " << fs::canonical("copy/branch/..").filename() << '\n';
  std::cout << fs::remove_all("tree") << " removed\n";
}
