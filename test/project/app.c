#include <gc.h>

int main(void) {
    GC_INIT();
    for (int i = 0; i < 10000; i++)
        if (!GC_MALLOC(400)) return 1;
}
