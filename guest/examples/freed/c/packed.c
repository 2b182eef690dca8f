/* A packed struct puts a pointer off a word boundary. */
#include <gcemu.h>
#include <stdio.h>

#ifdef FIXED
#define LAYOUT
#else
#define LAYOUT __attribute__((packed))
#endif

struct LAYOUT message {
    char kind;
    int *payload;
} message;

__attribute__((noinline)) static void compose(void) {
    message.payload = gc_calloc(sizeof(int), GC_NO_SCAN, NULL);
}

int main(void) {
    compose();
    gc_collect();
    printf("%d\n", *message.payload);
    return 0;
}
