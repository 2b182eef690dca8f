// Has long names, and faults in a member function.
#include <algorithm>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace shop {
struct Base { virtual ~Base() = default; int id = 0; };
struct Item : Base { std::string name; int price() const { return *reinterpret_cast<volatile int *>(id); } };
}

template <class... Parts> static auto total(Parts &&...parts) -> decltype((... + parts.price())) {
  return (... + parts.price());
}

int main() {
  std::map<std::string, std::vector<std::shared_ptr<shop::Item>>> shelves;
  auto &shelf = shelves["top"];
  shelf.assign(2, std::make_shared<shop::Item>());
  std::function<bool(shop::Item &, shop::Item &)> less = [](auto &a, auto &b) { return total(a, b) > 0; };
  std::sort(shelf.begin(), shelf.end(), [&](auto &a, auto &b) { return less(*a, *b); });
}
