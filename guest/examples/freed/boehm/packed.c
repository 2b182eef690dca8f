/* A packed struct puts a pointer off a word boundary. */
#include <gc.h>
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
    message.payload = GC_MALLOC(sizeof(int));
}

int main(void) {
    GC_INIT();
    compose();
    GC_gcollect();
    printf("%d\n", *message.payload);
    return 0;
}
