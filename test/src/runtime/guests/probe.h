/* Watches whether a block lives, without keeping it alive. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define NOINLINE __attribute__((noipa))
#define HIDE(p) (~(uintptr_t)(p))
#define REVEAL(hidden) ((void *)~(hidden))
#define CHECK(condition) ((condition) ? (void)0 : (printf("line %d: %s\n", __LINE__, #condition), exit(1)))

/* Wipes what earlier calls left on the stack, where a conservative collector would find it. */
static NOINLINE void wipe_stack(void) {
    volatile char dead[16384];
    for (unsigned i = 0; i < sizeof dead; i++) dead[i] = 0;
}
