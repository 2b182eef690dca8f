/* The unused capacity of a list still has the pointers of the block that lay there before. */
#include <gcemu.h>
#include <stdio.h>

enum { CAPACITY = 64, PAGE_SIZE = 64 << 10 };

#ifdef FIXED
#define allocate_list gc_calloc
#else
#define allocate_list gc_malloc
#endif

static char **pages, **titles;

static void render_pages(void) {
    pages = gc_calloc(CAPACITY * sizeof *pages, 0, NULL);
    for (int i = 0; i < CAPACITY; i++) pages[i] = gc_malloc(PAGE_SIZE, GC_NO_SCAN, NULL);
    gc_free(pages);
    pages = NULL;
}

static void list_titles(void) {
    titles = allocate_list(CAPACITY * sizeof *titles, 0, NULL);
    titles[0] = "Contents";
}

int main(void) {
    gc_disable();
    render_pages();
    list_titles();
    gc_collect();
    printf("%zu bytes in use\n", gc_stats().usedSize);
    return 0;
}
