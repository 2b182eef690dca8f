// gc_cpp.h and gc_allocator.h. The real collector must print the same.
#include <gc/gc_allocator.h>
#include <gc/gc_cpp.h>
#include <map>
#include <vector>
#include "probe.h"

struct Noisy : gc_cleanup {
    int id;
    explicit Noisy(int id) : id(id) {}
    ~Noisy() { printf("destroyed %d\n", id); }
};

struct Cell : gc {
    int value;
};

static NOINLINE void drop() {
    new Noisy(1);
    delete new Noisy(2);
}

int main() {
    GC_INIT();
    drop();
    wipe_stack();
    GC_gcollect();

    std::map<int, Cell *, std::less<int>, gc_allocator<std::pair<const int, Cell *>>> cells;
    std::vector<int *, traceable_allocator<int *>> numbers;
    for (int i = 0; i < 20000; i++) {
        (cells[i % 500] = new Cell)->value = i;
        if (i % 100 == 0) numbers.push_back(new (PointerFreeGC) int(i));
    }
    long sum = 0;
    for (auto &entry : cells) sum += entry.second->value;
    for (int *number : numbers) sum += *number;
    printf("%ld\n", sum);
}
