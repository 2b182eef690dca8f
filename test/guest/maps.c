/* Prints pointer maps. This is C and C++. */
#include <gcemu.h>
#include <stdio.h>

struct node { int key; struct node *left; double weight; struct node *right; };
struct mixed { union { void *p; int i; } either; void *pair[2]; int count; struct { int i; void *p; } inner; };
struct __attribute__((packed)) packed { char tag; void *hidden; char padding[3]; void *aligned; char tail; };
struct wide { void *first; int gap[29]; void *many[70]; int after; void *last; };

GC_POINTER_MAP(node_map, struct node, right, left);
GC_POINTER_MAP(mixed_map, struct mixed, either, pair, inner.p);
GC_POINTER_MAP(packed_map, struct packed, hidden, aligned);

static void show(const void *map) {
    const size_t *words = (const size_t *)map;
    size_t i;
    printf("%u:", (unsigned)words[0]);
    for (i = 0; i < (words[0] + 31) / 32 * 2; i++) printf(" %x", (unsigned)words[1 + i]);
    puts("");
}

int main(void) {
    GC_POINTER_MAP(wide_map, struct wide, first, last, many);
    show(node_map);
    show(mixed_map);
    show(packed_map);
    show(wide_map);
    show(gc_pointerArrayMap);
    return 0;
}
