/* libc keeps the only pointer, in a node of a search tree that the program cannot register. */
#include <gcemu.h>
#include <search.h>

static void *tree;

static int compare(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

__attribute__((noinline)) static void insert(int number) {
    int *key = gc_malloc(sizeof *key, GC_NO_SCAN, NULL);
    *key = number;
#ifdef FIXED
    gc_addRoot(key);
#endif
    tsearch(key, &tree, compare);
}

int main(void) {
    for (int number = 0; number < 8; number++) insert(number);
    gc_collect();
    return !tfind(&(int){0}, &tree, compare);
}
