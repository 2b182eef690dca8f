/* Interior pointers are off, and a value is kept with a tag in its low bits. */
#include <gc.h>

enum { TAG = 2 };

static char *values[8];

int main(void) {
    GC_set_all_interior_pointers(0);
    GC_INIT();
#ifdef FIXED
    GC_register_displacement(2);
#endif
    for (int i = 0; i < 8; i++) values[i] = (char *)GC_MALLOC(16) + TAG;
    GC_gcollect();
    return values[0][-TAG];
}
