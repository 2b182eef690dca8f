/* The program frees a token itself, and then looks at it. */
#include <gc.h>
#include <stdio.h>

struct token {
    int kind, line;
};

__attribute__((noinline)) static void consume(struct token *token) {
#ifndef FIXED
    GC_FREE(token);
#endif
}

int main(void) {
    GC_INIT();
    struct token *token = GC_MALLOC(sizeof *token);
    consume(token);
    GC_gcollect();
    printf("%d\n", token->line);
    return 0;
}
