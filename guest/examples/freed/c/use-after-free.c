/* The program frees a token itself, and then looks at it. */
#include <gcemu.h>
#include <stdio.h>

struct token {
    int kind, line;
};

__attribute__((noinline)) static void consume(struct token *token) {
#ifndef FIXED
    gc_free(token);
#endif
}

int main(void) {
    struct token *token = gc_calloc(sizeof *token, GC_NO_SCAN, NULL);
    consume(token);
    gc_collect();
    printf("%d\n", token->line);
    return 0;
}
