// A vector takes its storage from operator new, which the collector does not scan.
#include <gc.h>
#include <gc/gc_allocator.h>
#include <vector>

#ifdef FIXED
static std::vector<int *, traceable_allocator<int *>> items;
#else
static std::vector<int *> items;
#endif

int main() {
    GC_INIT();
    for (int i = 0; i < 8; i++) items.push_back(GC_NEW(int));
    GC_gcollect();
    return *items[1];
}
