// A vector of pages is cleared, and the slots past its size still point to them.
#include <cstdio>
#include <gc.h>
#include <gc/gc_allocator.h>
#include <vector>

struct History {
  std::vector<char *, traceable_allocator<char *>> pages;
};

static void visit(History &history) {
  history.pages.push_back(static_cast<char *>(GC_MALLOC_ATOMIC(100000)));
}

static void forget(History &history) {
  history.pages.clear();
#ifdef FIXED
  history.pages.shrink_to_fit();
#endif
}

int main() {
  GC_INIT();
  History *history = new History;
  for (int i = 0; i < 200; i++) visit(*history);
  forget(*history);
  GC_gcollect();
  printf("%zu bytes in use\n", GC_get_memory_use());
}
